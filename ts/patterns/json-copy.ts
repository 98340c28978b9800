// The first look at a pattern that came as data: whatever it is, this takes bounded time and gives plain JSON.
import { setField } from '../codec/fields.js'
import { invalid, mustBe } from './definition.js'
import type { Json } from './json-types.js'

export const MAX_DEPTH = 32
const MAX_OBJECTS = 1000
/** Arrays do not count as objects, and a few that hold each other many times stand for a huge tree. */
const MAX_VALUES = 1_000_000
/** Each level of a condition may be an object and an array, and `args` may lie at the bottom. */
const MAX_RAW_DEPTH = 3 * MAX_DEPTH + 4

export type JsonObject = { readonly [field: string]: Json }

export function isObject(value: unknown): value is JsonObject {
  return Object.prototype.toString.call(value) === '[object Object]'
}

export function pathTo(path: string, field: string): string {
  if (!/^[\p{L}_$][\p{L}\d_$]{0,63}$/u.test(field)) return `${path}[${JSON.stringify(field.slice(0, 64))}]`
  return path === '' ? field : `${path}.${field}`
}

export function tooDeep(path: string): Error {
  return invalid(path, `it is nested deeper than ${MAX_DEPTH}`)
}

/** A frozen copy, without the fields that are undefined. */
export function copyJson(pattern: unknown): Json {
  let objects = 0
  let values = 0
  function copy(value: unknown, path: () => string, depth: number): Json {
    if (++values > MAX_VALUES) throw invalid(path(), 'the pattern has more than a million values')
    if (value === null || typeof value === 'string' || typeof value === 'boolean') return value
    if (typeof value === 'number' && Number.isFinite(value)) return value
    if (depth > MAX_RAW_DEPTH) throw tooDeep(path())
    if (Array.isArray(value))
      return Object.freeze(Array.from(value, (item, at) => copy(item, () => `${path()}[${at}]`, depth + 1)))
    if (!isObject(value)) throw mustBe(path(), 'a value of JSON', value)
    if (++objects > MAX_OBJECTS) throw invalid(path(), 'the pattern has more than 1,000 objects')
    const fields: Record<string, Json> = {}
    for (const [name, field] of Object.entries(value))
      if (field !== undefined)
        setField(
          fields,
          name,
          copy(field, () => pathTo(path(), name), depth + 1),
        )
    return Object.freeze(fields)
  }
  return copy(pattern, () => '', 0)
}

/** For `meta` and `args`, in which arrays and objects both count as levels. */
export function checkDepth(value: Json | undefined, path: string, depth = 1): void {
  if (typeof value !== 'object' || value === null) return
  if (depth > MAX_DEPTH) throw tooDeep(path)
  for (const part of Object.values(value)) checkDepth(part, path, depth + 1)
}

/** Throws unless the value is an object with no other fields than those. */
export function checkFields(value: Json | undefined, path: string, known: readonly string[]): JsonObject {
  if (!isObject(value)) throw mustBe(path, `an object with any of ${known.join(', ')}`, value)
  const unknown = Object.keys(value).find((name) => !known.includes(name))
  if (unknown === undefined) return value
  throw invalid(pathTo(path, unknown), `there is no such field. The fields here are ${known.join(', ')}`)
}

/** The same text for values that differ only in the order of their fields. */
export function canonicalText(value: Json): string {
  if (Array.isArray(value)) return `[${value.map(canonicalText).join()}]`
  if (!isObject(value)) return JSON.stringify(value)
  const names = Object.keys(value).toSorted()
  return `{${names.map((name) => `${JSON.stringify(name)}:${canonicalText(value[name])}`).join()}}`
}
