import { measureValue } from './measure.js'

/** The limit on records that wait in memory in one place. */
export const MAX_HELD_BYTES = 2 ** 30
/** About what V8 adds to a small object that waits in an array. */
const OVERHEAD_BYTES = 48

/** The rough size in memory of a record, which need not be storable. */
export function estimateBytes(record: unknown): number {
  try {
    return OVERHEAD_BYTES + measureValue(record, Infinity)
  } catch {
    return 4 * OVERHEAD_BYTES
  }
}
