import type { Split } from './split.js'

/** A task's splits that have not ended, and whose turn it is to be read. Adding, removing and a turn each cost O(1). */
export class OpenSplits implements Iterable<Split> {
  private readonly splits = new Set<Split>()
  /** A Set's iterator skips what is deleted and reaches what is added, so it keeps its place through both. */
  private cursor = this.splits.values()
  private current: Split | undefined

  /** `oneAtATime`: a split keeps the turn until it ends. Otherwise the splits take turns. */
  constructor(private readonly oneAtATime: boolean) {}

  get size(): number {
    return this.splits.size
  }

  /** How many different splits `next` gives in a row. */
  get candidates(): number {
    return this.oneAtATime ? Math.min(1, this.size) : this.size
  }

  add(split: Split): void {
    this.splits.add(split)
  }

  delete(split: Split): void {
    this.splits.delete(split)
  }

  /** There must be an open split. */
  next(): Split {
    if (this.oneAtATime && this.current?.ended === false) return this.current
    return (this.current = this.cursor.next().value ?? (this.cursor = this.splits.values()).next().value!)
  }

  /** The split that holds the watermark back. An idle one counts only if all are idle. */
  slowest(): Split | undefined {
    const all = [...this.splits]
    if (this.oneAtATime) return all.at(0)
    const active = all.filter(({ lane }) => !lane.idle)
    let slowest: Split | undefined
    for (const split of active.length > 0 ? active : all)
      if (slowest === undefined || split.lane.watermark < slowest.lane.watermark) slowest = split
    return slowest
  }

  some(holds: (split: Split) => boolean): boolean {
    for (const split of this.splits) if (holds(split)) return true
    return false
  }

  [Symbol.iterator](): Iterator<Split> {
    return this.splits.values()
  }
}
