// JSON has no NaN, infinity or invalid date, so each is written as null.
import { show, warn } from '../../base/errors.js'
import { toJson } from '../../codec/json.js'

/** A `toJson` that warns of the first such value. */
export function watchedToJson(): (record: unknown) => string {
  let hasWarned = false
  let found = false
  const note = () => void (found = true)
  return (record) => {
    if (hasWarned) return toJson(record)
    found = false
    const text = toJson(record, note)
    if (!found) return text
    hasWarned = true
    warn(
      'DOUBTFUL_VALUE',
      `jsonLines() wrote null for a NaN, an infinity or an invalid date in ${show(record)}, as JSON has no such ` +
        'value, and will do so for others. Map it to null or to a string first.',
    )
    return text
  }
}
