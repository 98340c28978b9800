import type { Tick } from '../core/setup.js'

/** Once a split has kept its task waiting this long since its last watermark, it has a lull. */
export const LULL_TIMEOUT_MS = 200

/**
 * What a split's batches and silences say of whether it has anything to read. That decides its lulls, and whether time
 * counts towards `withIdleness` and `withAdvanceWhenQuiet`.
 *
 * A slow read is not an empty split. So the latest batch's `caughtUp` decides: after `false` no silence counts, however
 * long. Only where the source does not say is a read that stays pending taken for having nothing.
 */
export class SplitActivity {
  /** A lull has followed the last record. */
  inLull = false
  /** The latest batch's `caughtUp`. Once true, it stays so through empty batches that leave the field out. */
  private caughtUp: boolean | undefined
  /** Undefined before the first batch. */
  private wasEmpty: boolean | undefined
  /** Since the last tick the split has begun, given records or been held back, so that tick's time is not all quiet. */
  private disturbed = true
  private waited = 0
  private recordsSinceWatermark = 0

  /** `every`: so many records bring a watermark without a lull. */
  constructor(private readonly every: number) {}

  noteBatch(records: number, caughtUp: boolean | undefined): void {
    this.wasEmpty = records === 0
    this.caughtUp = this.wasEmpty && this.caughtUp === true ? (caughtUp ?? true) : caughtUp
    if (this.wasEmpty) return
    this.inLull = false
    this.disturbed = true
    if ((this.recordsSinceWatermark += records) >= this.every) this.recordsSinceWatermark = this.waited = 0
  }

  noteLull(): void {
    this.inLull = true
    this.recordsSinceWatermark = this.waited = 0
  }

  /**
   * Whether a lull is due. Only time spent waiting for the source counts, so the watermarks of a source that keeps up
   * with its task depend on its records alone.
   */
  isLullDue({ attentive }: Tick, isReading: boolean): boolean {
    return this.awaitsLull(isReading) && (this.waited += attentive) >= LULL_TIMEOUT_MS
  }

  awaitsLull(isReading: boolean): boolean {
    return !this.inLull && (isReading || this.wasEmpty === true)
  }

  /** Whether the split had nothing to read for all of this tick. `held`: the task would not have taken a record. */
  wasQuiet({ isJump }: Tick, isPending: boolean, held: boolean): boolean {
    const { disturbed } = this
    this.disturbed = held
    return !held && this.hasNothing(isPending) && (!disturbed || isJump)
  }

  hasNothing(isPending: boolean): boolean {
    return this.caughtUp !== false && (this.caughtUp === true || isPending)
  }

  /** The split misses some ticks, so the next one cannot tell whether it was held back before. */
  skipTicks(): void {
    this.disturbed = true
  }

  /** The latest batch was empty and said that there is more, as when the source's server is away. */
  isInOutage(): boolean {
    return this.caughtUp === false && this.wasEmpty === true
  }

  /** The latest batch had records, and did not say whether more follow. */
  isUnknown(): boolean {
    return this.caughtUp === undefined && this.wasEmpty === false
  }

  /** The split has said that it has more, or its first read has yet to be made or its answer to be taken. */
  mayHaveMore(isPending: boolean): boolean {
    return this.caughtUp === false || (this.wasEmpty === undefined && !isPending)
  }
}
