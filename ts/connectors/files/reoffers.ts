// A split ends when its file has been away for a while, and the file gets a new split only if task 0 has listed it as
// missing meanwhile. After a long gap between two listings that may not have happened. So every name is then left out
// of one listing, which has it assigned again. The second split of a file that is being read ends at once.
import { ABSENCE_MS } from './identity.js'

/** Keeps the splits that end at once to a small part of the work, where listings are always far apart. */
const INTERVAL_PER_SPLIT_MS = 5

export class Reoffers {
  private last: { splits: string[]; began: number } | undefined
  private isDue = false
  private notBefore = 0

  /** The splits to announce, of those in a listing that `began` then and has just ended. */
  select(splits: string[], began: number): string[] {
    const { last } = this
    const now = performance.now()
    this.last = { splits, began }
    this.isDue ||= last !== undefined && now - last.began >= ABSENCE_MS
    if (!last || !this.isDue || now < this.notBefore) return splits
    this.isDue = false
    this.notBefore = now + ABSENCE_MS + INTERVAL_PER_SPLIT_MS * splits.length
    const announced = new Set(last.splits)
    // Nothing is left out twice in a row.
    return (this.last.splits = splits.filter((split) => !announced.has(split)))
  }
}
