// The neighbours of a number, which turn an exclusive bound on timestamps into an inclusive one.

/** A little over half the gap between numbers, relative to their size, so that a sum rounds to the very next one. */
const HALF_GAP = (Number.EPSILON / 2) * (1 + Number.EPSILON)

export function justAfter(value: number): number {
  return value + Math.max(Math.abs(value) * HALF_GAP, Number.MIN_VALUE)
}

export function justBefore(value: number): number {
  return -justAfter(-value)
}
