// Errors between threads. Structured cloning would drop their codes and fields, or refuse them.
import { isNativeError } from 'node:util/types'
import { decodeValue, encodeValue } from '../../codec/document.js'
import { JobError, show, TailraceError, UsageError } from '../../errors.js'
import { asLocated, isLocated } from '../../operators/failures.js'

/** Subclasses come before their bases. A user's own class arrives as the nearest of these, under its own name. */
const CLASSES = {
  JobError,
  UsageError,
  TailraceError,
  AggregateError,
  EvalError,
  RangeError,
  ReferenceError,
  SyntaxError,
  TypeError,
  URIError,
  Error,
}

/** Any thrown value, as plain data. */
export type PackedError =
  | {
      readonly form: 'error'
      readonly base: keyof typeof CLASSES
      readonly located: boolean
      readonly fields: [name: string, value: PackedError, enumerable: boolean][]
    }
  | { readonly form: 'errors'; readonly items: PackedError[] }
  /** `shown` stands in for a value that cannot be stored, or whose class the other thread does not know. */
  | { readonly form: 'value'; readonly bytes: Uint8Array | undefined; readonly shown: string }

export function packError(thrown: unknown, around: readonly unknown[] = []): PackedError {
  const inner = (value: unknown): PackedError => packError(value, [...around, thrown])
  if (around.includes(thrown)) return { form: 'value', bytes: undefined, shown: '[Circular]' }
  if (Array.isArray(thrown) && thrown.some(isError)) return { form: 'errors', items: thrown.map(inner) }
  if (!isError(thrown))
    return { form: 'value', bytes: orElse(() => encodeValue(thrown), undefined), shown: show(thrown) }

  const bases = Object.keys(CLASSES) as (keyof typeof CLASSES)[]
  const names = new Set(['name', 'message', ...Object.getOwnPropertyNames(thrown)])
  return {
    form: 'error',
    base: bases.find((name) => thrown instanceof CLASSES[name]) ?? 'Error',
    located: isLocated(thrown),
    fields: Array.from(names, (name) => [
      name,
      inner(orElse(() => Reflect.get(thrown, name), undefined)),
      Object.prototype.propertyIsEnumerable.call(thrown, name),
    ]),
  }
}

export function unpackError(packed: PackedError): unknown {
  if (packed.form === 'errors') return packed.items.map(unpackError)
  if (packed.form === 'value') {
    const { bytes, shown } = packed
    return bytes === undefined ? shown : orElse(() => decodeValue(bytes), shown)
  }
  const error = Object.setPrototypeOf(new Error(), CLASSES[packed.base].prototype)
  for (const [name, value, enumerable] of packed.fields)
    Object.defineProperty(error, name, { value: unpackError(value), enumerable, writable: true, configurable: true })
  return packed.located ? asLocated(error) : error
}

function isError(value: unknown): value is Error {
  return value instanceof Error || isNativeError(value)
}

function orElse<T>(attempt: () => T, fallback: T): T {
  try {
    return attempt()
  } catch {
    return fallback
  }
}
