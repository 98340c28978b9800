// The fields of records, as conditions in data see them.
import { types } from 'node:util'
import type { Fields } from '../codec/fields.js'
import { specializer } from '../codec/specialize.js'
import type { FieldPath } from './json-types.js'

/** What a condition can compare. Undefined is a missing value. */
export type Scalar = null | boolean | number | bigint | string | undefined

export type FieldReader = (record: unknown) => Scalar
type OwnField = (holder: object) => unknown

/** Names come from data, so only this many get code of their own, which costs about 0.1 ms each. */
const MAX_SPECIALIZED_NAMES = 256

/** The name is an argument of the generated code, and never part of its text. */
const specializedField = specializer({}, (_, name: string): OwnField => {
  return (holder) => (Object.hasOwn(holder, name) ? (holder as Fields)[name] : undefined)
})

const specialized = new Map<string, OwnField>()

function ownField(name: string): OwnField {
  if (!specialized.has(name) && specialized.size < MAX_SPECIALIZED_NAMES) specialized.set(name, specializedField(name))
  return specialized.get(name) ?? ((holder) => (Object.hasOwn(holder, name) ? (holder as Fields)[name] : undefined))
}

export function namesOf(path: FieldPath): readonly string[] {
  return typeof path === 'string' ? path.split('.') : path
}

export function fieldReader(path: FieldPath): FieldReader {
  const fields = namesOf(path).map(ownField)
  return (record) => {
    let value = record
    for (let at = 0; at < fields.length; at++) {
      if (typeof value !== 'object' || value === null) return undefined
      value = fields[at](value)
    }
    return scalarOf(value)
  }
}

function scalarOf(value: unknown): Scalar {
  if (typeof value === 'string' || typeof value === 'boolean' || typeof value === 'bigint') return value
  if (typeof value === 'number') return Number.isNaN(value) ? undefined : value
  if (typeof value !== 'object') return undefined
  return value === null ? value : types.isDate(value) ? scalarOf(value.getTime()) : undefined
}
