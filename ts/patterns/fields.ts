// The fields of records, as conditions in data see them.
import { types } from 'node:util'
import type { Fields } from '../codec/fields.js'
import { specializer } from '../codec/specialize.js'
import type { FieldPath } from './json-types.js'

/** What a condition can compare. Undefined is a missing value. */
export type Scalar = null | boolean | number | bigint | string | undefined

export type FieldReader = (record: unknown) => Scalar

/** Paths come from data, so only this many get code of their own, which costs about 0.1 ms each. */
const MAX_SPECIALIZED_PATHS = 256

/** The names are an argument of the generated code, and never part of its text. */
const specializedReader = specializer(
  { scalarOf },
  ({ scalarOf }, names: readonly string[]): FieldReader =>
    (record) => {
      let value = record
      for (let at = 0; at < names.length; at++) {
        if (typeof value !== 'object' || value === null || !Object.hasOwn(value, names[at])) return undefined
        value = (value as Fields)[names[at]]
      }
      return scalarOf(value)
    },
)

/** All conditions on a path share its reader. */
const readers = new Map<string, FieldReader>()

export function namesOf(path: FieldPath): readonly string[] {
  return typeof path === 'string' ? path.split('.') : path
}

export function fieldReader(path: FieldPath): FieldReader {
  const names = namesOf(path)
  const text = JSON.stringify(names)
  if (!readers.has(text) && readers.size < MAX_SPECIALIZED_PATHS) readers.set(text, specializedReader(names))
  return readers.get(text) ?? ((record) => scalarOf(names.reduce(ownField, record)))
}

function ownField(holder: unknown, name: string): unknown {
  return typeof holder === 'object' && holder !== null && Object.hasOwn(holder, name)
    ? (holder as Fields)[name]
    : undefined
}

function scalarOf(value: unknown): Scalar {
  if (typeof value === 'string' || typeof value === 'boolean' || typeof value === 'bigint') return value
  if (typeof value === 'number') return Number.isNaN(value) ? undefined : value
  if (typeof value !== 'object') return undefined
  return value === null ? value : types.isDate(value) ? scalarOf(value.getTime()) : undefined
}
