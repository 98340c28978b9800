// Tells from a function's text that it changes nothing and keeps nothing, so that it needs no copy of its record.
//
// The text is not parsed. Whatever looks like an assignment or a call counts as one, even in a string, and so a doubt
// costs a copy and no more. Getters, proxies and conversions such as valueOf() are trusted to only read.

const PARAMETERS = String.raw`\([\w$\s,:{}[\]]*\)`
const HEAD = String.raw`(?:(?:[\w$]+|${PARAMETERS})\s*=>|function\s*[\w$]*\s*${PARAMETERS})`
/** The one expression that the function returns. */
const BODY = new RegExp(String.raw`^${HEAD}\s*(?:\{\s*return\b([^]*)\}|([^\s{][^]*))$`)

/** Methods of strings, arrays, collections, dates and Math that only read, and that are seldom anything else's name. */
const READING_CALLS =
  /(?:\.(?:startsWith|endsWith|includes|has|toLowerCase|toUpperCase|trim|getTime)|(?<![\w$.])Math\.\w+)\(/g

const EFFECTS = [
  // Any = that is no part of a comparison: an assignment or an inner function.
  /(?<![=!<>])=(?!=)|<<=|>>=/,
  /\+\+|--|\b(?:delete|new)\b/,
  // A parenthesis after anything but an operator may be a call, and a template may have a tag.
  /[^\s(,:?[!&|=<>+\-*/%^~]\s*\(|`/,
  // A comment could stand between a function and its parenthesis.
  /\/[/*]/,
]

export function onlyReads(fn: (record: unknown) => unknown): boolean {
  const [, returned, expression = returned] = BODY.exec(Function.prototype.toString.call(fn)) ?? []
  if (expression === undefined) return false
  const rest = expression.replace(READING_CALLS, ',(')
  return !EFFECTS.some((effect) => effect.test(rest))
}
