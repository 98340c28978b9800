import { Queue } from '../../base/queue.js'
import { BATCH_SIZE } from './messages.js'

/** The quicker of two threads runs ahead by all that it may, and gains nothing: what it has read only waits in state. */
const SHARE_WHILE_MOVING = 1 / 4

/** The splits that are paused now, each with the groups in which it is too far ahead and those in which it is slowest. */
export type Pauses = Map<Drift, { readonly aheadIn: readonly number[]; readonly slowestIn: readonly number[] }>

interface GroupProgress {
  watermark: number
  /** Each rise of this split's watermark that the slowest split has not reached, with the records read before it. */
  readonly rises: Queue<{ watermark: number; records: number }>
}

/**
 * How far one split has run ahead of the slowest in each alignment group. Flink measures drift in time; here it is in
 * records, since those are what takes memory while it waits, and a count needs no setting for the timestamps' scale.
 */
export class Drift {
  private records = 0
  private readonly progress = new Map<number, GroupProgress>()

  read(records: number): void {
    this.records += records
  }

  /**
   * Whether the split must pause. `own` is its watermark, if it makes one.
   *
   * A split does not pause if that would deadlock. Say split a is far ahead in group 1 and the slowest in group 2, and
   * split b the reverse. If both paused, each would wait for the other, so the second to ask reads on.
   */
  mustWait({ paused, statuses, pauses }: Alignment, own: number | undefined, maxDrift: number): boolean {
    pauses.delete(this)
    if (paused) return true
    if (statuses.length === 0) return false
    const slowestIn: number[] = []
    const far: number[] = []
    for (const status of statuses) {
      // The split's records may drive several watermarks towards the group. The lowest counts.
      const { group, slowest, isMoving, direct, assigned } = status
      const limit = isMoving ? Math.max(BATCH_SIZE, maxDrift * SHARE_WHILE_MOVING) : maxDrift
      const watermark = Math.min((direct ? own : undefined) ?? assigned ?? -Infinity, assigned ?? Infinity)
      const drift = this.driftIn(status, watermark)
      if (watermark <= slowest) slowestIn.push(group)
      else if (drift >= limit) far.push(group)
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

/**
 * Whether `group` waits for one of `others`, perhaps indirectly. A group waits for those that pause its slowest split.
 */
function waitsForAny(group: number, others: readonly number[], pauses: Pauses): boolean {
  if (others.length === 0) return false
  const awaited = new Set([group])
  for (const waiting of awaited) {
    for (const { aheadIn, slowestIn } of pauses.values())
      if (slowestIn.includes(waiting)) for (const next of aheadIn) awaited.add(next)
  }
  return others.some((other) => awaited.has(other))
}

/** What watermark alignment asks of one task of a source. See `WatermarkAligner`. */
export interface Alignment {
  /** The source must read nothing: the job has not begun reading, or its records would only wait for a bootstrap. */
  readonly paused: boolean
  readonly statuses: readonly GroupStatus[]
  /** Shared by all sources of one executor. */
  readonly pauses: Pauses
}

/** How one task of a source stands in one alignment group. */
export interface GroupStatus {
  readonly group: number
  /** The watermark of the group's slowest split. */
  readonly slowest: number
  /** The job has several threads, and `slowest` has risen just now. */
  readonly isMoving: boolean
  /** Whether the source's own watermarks reach the group's operator, rather than being replaced on the way. */
  readonly direct: boolean
  /** The watermark that assigners on the way have made of this task's records, if there are any. */
  readonly assigned: number | undefined
}

export const PAUSED: Alignment = { paused: true, statuses: [], pauses: new Map() }
