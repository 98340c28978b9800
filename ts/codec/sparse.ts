// An array that is indexed by ids may be billions long and hold one item. A walk of it must cost its items.

/** A shorter array is walked slot by slot, whatever it holds. */
export const MIN_SPARSE_LENGTH = 4096
const SAMPLES = 16
/** Its multiples fall into no pattern that ids could share. */
const GOLDEN_RATIO = (1 + Math.sqrt(5)) / 2

/** The indexes of the items in rising order, if a sample finds the array to be mostly holes. O(1) for any other. */
export function sparseIndexes(items: readonly unknown[]): number[] | undefined {
  const { length } = items
  if (length < MIN_SPARSE_LENGTH) return undefined
  let found = 0
  for (let sample = 1; sample <= SAMPLES; sample++) {
    if (Math.floor(((sample * GOLDEN_RATIO) % 1) * length) in items && ++found > SAMPLES / 4) return undefined
  }
  return Object.getOwnPropertyNames(items)
    .filter((name) => String(Number(name) >>> 0) === name && Number(name) < length)
    .map(Number)
}
