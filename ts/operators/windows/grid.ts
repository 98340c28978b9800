import { TailraceError } from '../../base/errors.js'
import { MAX_TIMESTAMP } from '../../base/values.js'

/** Windows with fixed bounds, numbered in time order. Window k covers [startOf(k), endOf(k)). */
export interface Grid {
  /** Throws unless a record with this timestamp can be placed. */
  check(time: number): void
  /** The first window that ends after this time. */
  firstOf(time: number): number
  /** The last window that starts at or before it. It is below the first where windows leave a hole. */
  lastOf(time: number): number
  startOf(window: number): number
  endOf(window: number): number
}

export class SlidingGrid implements Grid {
  private readonly size: number
  private readonly slide: number
  private readonly offset: number
  /** If windows end where later ones start, how many later. The two bounds are then one number, however it is rounded. */
  private readonly slidesPerWindow: number | undefined

  constructor({ size, slide, offset }: { size: number; slide: number; offset: number }) {
    this.size = size
    this.slide = slide
    this.offset = offset
    // Fractional bounds would be rounded otherwise than in the windows of a checkpoint.
    const isAligned = size === slide || (size % slide === 0 && Number.isInteger(slide) && Number.isInteger(offset))
    this.slidesPerWindow = isAligned ? size / slide : undefined
  }

  /** A timer may be at any time, and gives that to its output. Far enough out, numbers are further apart than windows. */
  check(time: number): void {
    const distance = Math.abs(time)
    // Windows that overlap are told apart by `end - 1`, which is rounded once more.
    const resolution = distance * Number.EPSILON * (this.size > this.slide ? 4 : 1)
    if (distance <= MAX_TIMESTAMP || resolution <= Math.min(this.size, this.slide)) return
    throw new TailraceError(
      'BAD_TIMESTAMP',
      `The timestamp ${time} is too large to tell one window from the next. If it is that of a timer for the end of ` +
        'the input, register that timer at 8e15, or give its output timestamps with assignTimestampsAndWatermarks().',
    )
  }

  // A quotient can round across a whole number, so each answer is checked against the bounds themselves.

  firstOf(time: number): number {
    const window = Math.floor((time - this.size - this.offset) / this.slide) + 1
    if (this.endOf(window) <= time) return window + 1
    return this.endOf(window - 1) > time ? window - 1 : window
  }

  lastOf(time: number): number {
    const window = Math.floor((time - this.offset) / this.slide)
    if (this.startOf(window) > time) return window - 1
    return this.startOf(window + 1) <= time ? window + 1 : window
  }

  startOf(window: number): number {
    return window * this.slide + this.offset
  }

  endOf(window: number): number {
    const { slidesPerWindow } = this
    return slidesPerWindow === undefined ? this.startOf(window) + this.size : this.startOf(window + slidesPerWindow)
  }
}
