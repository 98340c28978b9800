// A module hook that changes the engine's code as it is loaded. The files stay as they are.
import { readFileSync } from 'node:fs'

let edits = []

/** Throws unless `from` is there exactly once, so that an edit cannot silently stop applying. */
export function edited(source, { file, from, to }) {
  const pieces = source.split(from)
  if (pieces.length !== 2) throw new Error(`${file} has ${pieces.length - 1} places that read: ${from}`)
  return pieces.join(to)
}

export function initialize(given) {
  edits = given
  for (const edit of edits) edited(readFileSync(new URL(`../../../${edit.file}`, import.meta.url), 'utf8'), edit)
}

export async function load(url, context, next) {
  const loaded = await next(url, context)
  const own = edits.filter(({ file }) => url.endsWith(`/${file}`))
  return own.length === 0 ? loaded : { ...loaded, source: own.reduce(edited, String(loaded.source)) }
}
