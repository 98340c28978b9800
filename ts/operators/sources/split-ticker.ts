import type { WatermarkSpec } from '../../api/watermarks.js'
import type { TaskTick } from '../core/setup.js'
import type { Split } from './split.js'

export interface SplitEvents {
  lullIsDue(split: Split): void
  /** The split is idle, although its source has not said that it has nothing. */
  idlenessGuessed(): void
}

/**
 * Lets time pass for a task's open splits: their lulls, idleness and periodic watermarks. A tick visits only the splits
 * that time can change. The others, such as those that are idle or wait for their turn, cost nothing until `notice`.
 */
export class SplitTicker {
  private readonly active = new Set<Split>()
  /** Those that may have more to read, as of their last tick. */
  private readonly withMore = new Set<Split>()

  /** `isSequential`: a split of such a source is never quiet. */
  constructor(
    private readonly watermarks: WatermarkSpec | undefined,
    private readonly isSequential: boolean,
    private readonly events: SplitEvents,
  ) {}

  add(split: Split): void {
    this.withMore.add(split)
    if (this.dependsOnTime(split)) this.active.add(split)
  }

  /** The split's read has begun or ended, or its batch has gone out. */
  notice(split: Split): void {
    this.active.add(split)
  }

  delete(split: Split): void {
    this.active.delete(split)
    this.withMore.delete(split)
  }

  mayHaveMore(): boolean {
    return this.withMore.size > 0
  }

  tick(tick: TaskTick): void {
    for (const split of this.active) {
      const { activity } = split
      const held = !tick.hasRoom || split.paused || split.guard !== undefined || this.isSequential
      if (!held && activity.isLullDue(tick, split.isReading())) this.events.lullIsDue(split)
      if (activity.mayHaveMore(split.isPending())) this.withMore.add(split)
      else this.withMore.delete(split)
      const wasQuiet = activity.wasQuiet(tick, split.isPending(), held)
      split.generator?.tick(tick, wasQuiet)
      if (wasQuiet && split.lane.idle && activity.isUnknown()) this.events.idlenessGuessed()
      if (this.dependsOnTime(split)) continue
      activity.skipTicks()
      this.active.delete(split)
    }
  }

  private dependsOnTime(split: Split): boolean {
    const { generator, idleness, advanceWhenQuiet } = this.watermarks ?? {}
    if (generator?.kind === 'custom') return true
    if (this.isSequential) return false
    if (split.activity.awaitsLull(split.isReading())) return true
    const countsQuiet = advanceWhenQuiet !== undefined || (idleness !== undefined && !split.lane.idle)
    return countsQuiet && split.activity.hasNothing(split.isPending())
  }
}
