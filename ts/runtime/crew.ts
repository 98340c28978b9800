import type { Plan } from '../graph/plan.js'
import type { Clock } from '../operators/setup.js'
import type { SavedJob } from './checkpoints/parts.js'
import { checkRestore } from './checkpoints/restore-check.js'
import { SystemClock } from './clocks.js'
import type { Coordinator, ShareHandle, ShareOptions } from './share-protocol.js'
import { Share } from './share.js'

/** A job that has been built for one attempt, wherever its functions are. */
export interface Crew {
  /** If the functions are on other threads, it is an outline without them. */
  readonly plan: Plan
  /** Rejects if the saved state does not fit the job. */
  check(saved: SavedJob, dropUnclaimed: boolean): Promise<void>
  /** Called once. */
  shares(options: ShareOptions, coordinator: Coordinator): ShareHandle[]
}

/** Runs all tasks in one share, on the calling thread. Task i runs the functions of plan i. */
export class LocalCrew implements Crew {
  readonly plan: Plan
  /** There from `shares` on. */
  share!: Share
  protected readonly plans: readonly Plan[]
  private readonly testClock: Clock | undefined

  constructor(plans: readonly Plan[], testClock?: Clock) {
    this.plan = plans[0]
    this.plans = plans
    this.testClock = testClock
  }

  async check(saved: SavedJob, dropUnclaimed: boolean): Promise<void> {
    checkRestore(this.plan.nodes, saved, dropUnclaimed)
  }

  shares(options: ShareOptions, coordinator: Coordinator): ShareHandle[] {
    const setup = {
      plans: new Map(this.plans.entries()),
      links: new Map(),
      clock: this.testClock ?? new SystemClock(),
      testing: this.testClock !== undefined,
    }
    return [(this.share = new Share(options, setup, coordinator))]
  }
}
