import { Queue } from '../../base/queue.js'

/** The splits that are paused now, each with the meetings that it is too far ahead in, and those that wait for it. */
export type Pauses = Map<Drift, { readonly aheadIn: readonly number[]; readonly slowestIn: readonly number[] }>

interface Progress {
  watermark: number
  /** Each rise of the watermark that the slowest split has not reached, with the records read before it. */
  readonly rises: Queue<{ watermark: number; records: number }>
}

/**
 * How far a split has run ahead of the slowest one in each meeting, in records. Records are what take memory while they
 * wait for the watermark, and a count means the same whatever the scale of the timestamps.
 */
export class Drift {
  private records = 0
  private readonly progress = new Map<number, Progress>()

  read(records: number): void {
    this.records += records
  }

  /** `own` is the split's watermark, if it makes one. A split never waits for a meeting that is waiting for it. */
  mustWait({ paused, statuses, pauses }: Alignment, own: number | undefined, most: number): boolean {
    pauses.delete(this)
    if (paused) return true
    if (statuses.length === 0) return false
    const slowestIn: number[] = []
    const far: number[] = []
    for (const status of statuses) {
      // The lowest watermark that its records drive there is the one that counts.
      const { group, slowest, direct, assigned } = status
      const watermark = Math.min((direct ? own : undefined) ?? assigned ?? -Infinity, assigned ?? Infinity)
      const drift = this.driftIn(status, watermark)
      if (watermark <= slowest) slowestIn.push(group)
      else if (drift >= most) far.push(group)
    }
    const aheadIn = far.filter((group) => !waitsForAny(group, slowestIn, pauses))
    if (aheadIn.length > 0) pauses.set(this, { aheadIn, slowestIn })
    return aheadIn.length > 0
  }

  private driftIn({ group, slowest }: GroupStatus, watermark: number): number {
    if (!this.progress.has(group)) this.progress.set(group, { watermark: -Infinity, rises: new Queue() })
    const progress = this.progress.get(group)!
    const { rises } = progress
    if (watermark > progress.watermark)
      rises.push({ watermark: (progress.watermark = watermark), records: this.records })
    while (rises.length > 0 && rises.peek()!.watermark <= slowest) rises.shift()
    return rises.length === 0 ? 0 : this.records - rises.peek()!.records
  }
}

/** A meeting waits for another while its slowest split is paused by that one. */
function waitsForAny(group: number, others: readonly number[], pauses: Pauses): boolean {
  if (others.length === 0) return false
  const awaited = new Set([group])
  for (const waiting of awaited) {
    for (const { aheadIn, slowestIn } of pauses.values())
      if (slowestIn.includes(waiting)) for (const next of aheadIn) awaited.add(next)
  }
  return others.some((other) => awaited.has(other))
}

/** What the rest of the job asks of a source's pace. It is brought up to date before each turn. */
export interface Alignment {
  /** Read nothing: the records would only wait. */
  readonly paused: boolean
  readonly statuses: readonly GroupStatus[]
  /** Shared by all sources of the job. */
  readonly pauses: Pauses
}

/** Where a source stands in one meeting: an operator whose records wait for event time. */
export interface GroupStatus {
  readonly group: number
  /** The watermark of the slowest split there. */
  readonly slowest: number
  /** Whether the source's own watermarks get there. */
  readonly direct: boolean
  /** The watermark that assigners on the way have made of this task's records, if there are any. */
  readonly assigned: number | undefined
}

export const PAUSED: Alignment = { paused: true, statuses: [], pauses: new Map() }
