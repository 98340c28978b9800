// JSON has no NaN, infinity or invalid date, so each is written as null.
import { types } from 'node:util'
import { show, warn } from '../../base/errors.js'
import { toJson } from '../../codec/json.js'

/** A `toJson` that warns of the first such value. Only a record whose text has a null is searched. */
export function watchedToJson(): (record: unknown) => string {
  let hasWarned = false
  return (record) => {
    const text = toJson(record)
    if (hasWarned || !text.includes('null') || !hasNonFinite(record)) return text
    hasWarned = true
    warn(
      'DOUBTFUL_VALUE',
      `jsonLines() wrote null for a NaN, an infinity or an invalid date in ${show(record)}, as JSON has no such ` +
        'value, and will do so for others. Map it to null or to a string first.',
    )
    return text
  }
}

/** The value has been written, so it has no cycle, except under a `toJSON`. */
function hasNonFinite(value: any): boolean {
  if (typeof value !== 'object' || value === null) return typeof value === 'number' && !Number.isFinite(value)
  if (value.toJSON !== undefined) return types.isDate(value) && Number.isNaN(value.getTime())
  if (Array.isArray(value)) return value.some(hasNonFinite)
  if (value.constructor !== Object && (types.isMap(value) || types.isSet(value) || types.isTypedArray(value)))
    return [...value.values()].some(hasNonFinite)
  for (const name in value) if (Object.hasOwn(value, name) && hasNonFinite(value[name])) return true
  return false
}
