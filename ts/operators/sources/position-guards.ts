import type { JobContext } from '../core/setup.js'
import type { Fetched, Split } from './split.js'

type GuardOptions = Pick<JobContext, 'atMostOnce' | 'requestCheckpoint'>

/**
 * Holds a split back until a position is in a complete checkpoint. That is needed for a start position that was just
 * worked out, such as "latest", which a restart would work out differently; and for each batch under 'at-most-once'.
 */
export class PositionGuards {
  private readonly options: GuardOptions

  constructor(options: GuardOptions) {
    this.options = options
  }

  guard(split: Split, position: unknown): void {
    if (this.options.requestCheckpoint === undefined) return
    split.guard = { position, checkpoint: undefined }
    this.options.requestCheckpoint()
  }

  guardFetched(split: Split): void {
    if (this.needsGuard(split.fetched)) this.guard(split, split.fetched.position)
  }

  positionToSave({ position, guard, fetched }: Split, checkpoint: number, stopping: boolean): unknown {
    // A batch that one checkpoint has released may still be unsent at the next, which must not save an earlier
    // position.
    if (guard === undefined) return this.needsGuard(fetched) ? fetched.position : position
    // After a stop, a batch that is still guarded never goes out.
    if (stopping) return position
    guard.checkpoint ??= checkpoint
    return guard.position
  }

  release(splits: Iterable<Split>, checkpoint: number): void {
    for (const split of splits) if (split.guard?.checkpoint === checkpoint) split.guard = undefined
  }

  private needsGuard(fetched: Split['fetched']): fetched is Fetched {
    const { atMostOnce, requestCheckpoint } = this.options
    return atMostOnce && requestCheckpoint !== undefined && typeof fetched === 'object' && fetched.records.length > 0
  }
}
