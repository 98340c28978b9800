import { Queue } from '../../queue.js'
import type { Pace } from './source-operator.js'

/**
 * How far a split has run ahead of the slowest one, in records. Records are what take memory while they wait for the
 * watermark, and a count means the same whatever the scale of the timestamps.
 */
export class Lead {
  private records = 0
  /** Each rise of the watermark that the slowest split has not reached, with the records read before it. */
  private readonly rises = new Queue<{ watermark: number; records: number }>()
  private watermark = -Infinity

  read(records: number): void {
    this.records += records
  }

  /**
   * `own` is the split's watermark, if it makes one. The lowest watermark that its records drive counts, and only while
   * that is ahead: a split that anything waits for must be read.
   */
  mustWait({ paused, slowest, assigned }: Pace, own: number | undefined, most: number): boolean {
    if (paused) return true
    const { rises } = this
    const watermark = Math.min(own ?? assigned ?? -Infinity, assigned ?? Infinity)
    if (watermark > this.watermark) rises.push({ watermark: (this.watermark = watermark), records: this.records })
    while (rises.length > 0 && rises.peek()!.watermark <= slowest) rises.shift()
    return watermark > slowest && rises.length > 0 && this.records - rises.peek()!.records >= most
  }
}
