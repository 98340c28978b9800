// Whether an instance is more than its own enumerable fields. JavaScript cannot be asked, so this reads source text.

import { EventEmitter } from 'node:events'

const NATIVE_CODE = /\{\s*\[native code\]\s*\}\s*$/
/** As written, or as TypeScript, Babel, SWC and esbuild rewrite it. */
const PRIVATE_MEMBER = /\bthis\.#[\p{ID_Start}_$]|(?:_class_?private_?\w+|__private(?:Add|Get|Set))\)?\(this\b/iu
const SIGNS_OF_PRIVATES = [
  /(?:\.|[{;}\n]\s*)#[\p{ID_Start}_$]/u,
  // What TypeScript, Babel, SWC and esbuild turn #private into, and the same when minified.
  /_class_?private_?(?:field|method)|__private(?:Add|Get|Set)/i,
  /(?<![\w$.])[\w$]{1,2}\(this,[\w$]{1,2}[,)]/,
  // A WeakMap or WeakSet keyed by the instance.
  /\.(?:get|set|has|add)\(\s*this\s*[,)]/,
]

const sourceOf = (code: unknown): string => (typeof code === 'function' ? Function.prototype.toString.call(code) : '')

export function ownConstructor(prototype: object): Function | undefined {
  const type: unknown = Object.getOwnPropertyDescriptor(prototype, 'constructor')?.value
  return typeof type === 'function' && type.prototype === prototype ? type : undefined
}

/** The name of the built-in class, of any realm, that has this prototype. */
export function nativeName(prototype: object): string | undefined {
  const type = ownConstructor(prototype)
  return type && NATIVE_CODE.test(sourceOf(type)) ? type.name : undefined
}

/** The prototype and its ancestors, short of Object.prototype. */
function lineage(prototype: object): object[] {
  const chain: object[] = []
  for (let link = prototype; link !== null && nativeName(link) !== 'Object'; link = Object.getPrototypeOf(link)) {
    chain.push(link)
  }
  return chain
}

/**
 * Why an instance's own fields cannot restore it, worded to follow "which" in an error. Undefined if no reason is
 * known.
 */
export function whyCodecIsNeeded(prototype: object): string | undefined {
  for (const link of lineage(prototype)) {
    const builtIn = nativeName(link)
    if (builtIn !== undefined) return link === prototype ? 'is built in' : `extends the built-in ${builtIn}`
    if (PRIVATE_MEMBER.test(sourceOf(ownConstructor(link)))) return 'has #private members'
  }
  return undefined
}

/**
 * Whether instances may have state beyond their enumerable fields. It errs towards true, and judges the class by
 * `sample` alone.
 */
export function mayHideState(sample: object): boolean {
  if (sample instanceof EventEmitter || sample instanceof EventTarget) return true
  for (const name of Reflect.ownKeys(sample)) {
    const field = Object.getOwnPropertyDescriptor(sample, name)!
    if (typeof name === 'symbol' || !field.enumerable || !('value' in field)) return true
  }
  return lineage(Object.getPrototypeOf(sample)).some((link) =>
    Reflect.ownKeys(link).some((name) => {
      // eslint-disable-next-line typescript/unbound-method -- only their text is read
      const { value, get, set } = Object.getOwnPropertyDescriptor(link, name)!
      return [value, get, set]
        .map(sourceOf)
        .some((source) => NATIVE_CODE.test(source) || SIGNS_OF_PRIVATES.some((sign) => sign.test(source)))
    }),
  )
}
