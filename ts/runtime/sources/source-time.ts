import type { Tick } from '../../operators/setup.js'
import type { Lane } from '../../operators/watermark-merger.js'

/** One task's share of a source. */
export interface Share {
  readonly watermark: number
  /** One for each split that has not ended. */
  readonly lanes: readonly Lane[]
}

/**
 * The event time of a source that discovers its splits, over all its tasks. Such a source has no end to release what
 * an ended split has read, so the split leaves its watermark behind. That counts once no open split holds time back.
 */
export class SourceTime {
  /** The largest watermark of an ended split, and what the clock has added to it. */
  leftBehind = -Infinity
  /** Idle tasks that have got a split and have not said so yet. No task reads meanwhile, or time could pass that split. */
  readonly waking = new Set<number>()
  private readonly shares: readonly Share[]
  private readonly advanceWhenQuiet: number
  private reached = -Infinity
  /** For how long no split has been open. */
  private quiet = 0

  constructor(shares: readonly Share[], advanceWhenQuiet = Infinity) {
    this.shares = shares
    this.advanceWhenQuiet = advanceWhenQuiet
  }

  leave(watermark: number): void {
    this.leftBehind = Math.max(this.leftBehind, watermark)
  }

  /** How far the whole source has come. It never falls, and costs O(open splits). */
  watermark(): number {
    let [least, most] = [Infinity, this.leftBehind]
    for (const { watermark, lanes } of this.shares) {
      if (watermark === Infinity) continue
      most = Math.max(most, watermark)
      for (const lane of lanes) if (!lane.idle) least = Math.min(least, Math.max(lane.watermark, watermark))
    }
    return (this.reached = Math.max(this.reached, least < Infinity ? least : most))
  }

  /** Comes before new splits are dealt. Their tasks start from here, or they would not count downstream until they had caught up. */
  beforeNewSplits(): void {
    this.watermark()
    this.quiet = 0
  }

  followsClock(): boolean {
    return this.quiet >= this.advanceWhenQuiet
  }

  tick({ elapsed, attentive }: Tick): void {
    if (this.shares.some(({ lanes }) => lanes.length > 0) || this.watermark() === -Infinity) return
    const gained = (): number => Math.max(0, Math.floor(this.quiet - this.advanceWhenQuiet))
    const before = gained()
    this.quiet += this.followsClock() ? elapsed : attentive
    this.leave(this.reached + gained() - before)
  }
}
