import { Queue } from '../../queue.js'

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

  /** `slowest` is Infinity when there is nobody to wait for. */
  exceeds(most: number, watermark: number, slowest: number): boolean {
    const { rises } = this
    if (watermark > this.watermark) rises.push({ watermark: (this.watermark = watermark), records: this.records })
    while (rises.length > 0 && rises.peek()!.watermark <= slowest) rises.shift()
    return rises.length > 0 && this.records - rises.peek()!.records >= most
  }
}
