// The input, as a branch's operator meets it.
import { passesFilter, recordOf, sizeOf } from '../input.js'
import { ensure } from './collections.js'

export const isRecord = (event) => typeof event === 'object'

/** New records, and as numbers the watermarks between them. Only an exact plan has any before the end. */
export function* eventsOf(plan, input) {
  let [latest, watermark] = [-Infinity, -Infinity]
  for (let i = 0; i < sizeOf(plan, input); i++) {
    const record = recordOf(plan, input, i)
    latest = Math.max(latest, record.t)
    if (input === 1 || passesFilter(plan, record)) yield record
    const next = latest - plan.bound - 1
    if (plan.exact && (i + 1) % plan.every === 0 && next > watermark) yield (watermark = next)
  }
  yield Infinity
}

export const recordsOf = (plan, input) => [...eventsOf(plan, input)].filter(isRecord)

const made = new WeakMap()

/** Makes each record once, for the functions that leave their records alone. */
export function sharedRecord(plan, input, i) {
  const records = ensure(made, plan, () => [new Map(), new Map()])[input]
  return ensure(records, i, () => recordOf(plan, input, i))
}
