import type { JobMetrics } from '../api/jobs.js'
import type { Plan } from '../graph/plan.js'
import { Checkpointer } from '../runtime/checkpoints/checkpointer.js'
import { SystemClock } from '../runtime/clocks.js'
import { Execution } from '../runtime/execution.js'
import { deferred } from '../waiting.js'
import type { JobStorage, StartingPoint } from './job-storage.js'
import type { Settings } from './settings.js'

/** How often the sinks of a job without checkpoints prepare and commit. */
const COMMIT_INTERVAL = 1000

/** One try at a job in real time: from its starting point to its end, a stop or a failure. */
export class Attempt {
  readonly execution: Execution
  readonly checkpointer: Checkpointer
  /** Resolves with whether it got as far as reading. */
  readonly started: Promise<boolean>
  /** It reads, and so can take a checkpoint or a query. */
  isRunning = false
  /** Its last checkpoint is complete and committed, so only closing can still fail. */
  isDone = false
  private readonly settings: Settings
  private readonly start = deferred<boolean>()
  private readonly stopRequest = deferred()
  private stopRequested = false
  private lastMetrics: JobMetrics['operators'] | undefined

  constructor(plans: readonly Plan[], settings: Settings, { folder, ledger }: JobStorage) {
    this.settings = settings
    this.started = this.start.promise
    this.execution = new Execution(plans, {
      jobId: ledger.jobId,
      keyGroups: ledger.keyGroups,
      copyRecords: settings.copyRecords,
      dropUnclaimedState: settings.dropUnclaimedState,
      atMostOnce: settings.atMostOnce,
      requestCheckpoint: folder && (() => this.checkpointer.request()),
      testing: false,
      clock: new SystemClock(),
    })
    this.checkpointer = new Checkpointer(this.execution, folder, ledger)
  }

  /** Rejects with the reason for which it was cut short. Its operators are closed either way. */
  async run(from: StartingPoint): Promise<'finished' | 'stopped'> {
    const { execution } = this
    try {
      const status = await this.runToEnd(from)
      this.lastMetrics = execution.metrics()
      this.isDone = true
      return status
    } catch (error) {
      execution.fail(error)
      this.lastMetrics = execution.metrics({ withState: execution.wasCancelled() })
      throw execution.reason()
    } finally {
      this.isRunning = false
      await this.checkpointer.stop()
      await execution.close().finally(() => this.start.resolve(false))
    }
  }

  stop(): void {
    this.stopRequested = true
    this.stopRequest.resolve()
  }

  metrics(): JobMetrics['operators'] {
    try {
      return this.lastMetrics ?? this.execution.metrics({ withState: this.isRunning })
    } catch (error) {
      // Counting has found state that cannot be stored.
      this.execution.fail(error)
      throw error
    }
  }

  private async runToEnd({ saved, resumed }: StartingPoint): Promise<'finished' | 'stopped'> {
    const { execution, checkpointer, settings } = this
    const durable = settings.directory !== undefined
    if (resumed && saved!.manifest.finished) {
      await execution.redoCommits(saved!)
      return 'finished'
    }
    await execution.start(saved)
    // The job id must be on disk before a sink leaves anything under it.
    if (durable && !resumed) await checkpointer.take()
    if (!this.stopRequested) await Promise.race([execution.read(), this.stopRequest.promise])
    if (durable || execution.hasTwoPhaseSinks()) checkpointer.repeat(durable ? settings.interval : COMMIT_INTERVAL)
    this.isRunning = true
    this.start.resolve(true)

    await Promise.race([execution.finished(), this.stopRequest.promise])
    this.isRunning = false
    await checkpointer.stop()
    if (!execution.hasFinished()) await execution.drain()
    const finished = execution.hasFinished()
    await checkpointer.take({ finished })
    return finished ? 'finished' : 'stopped'
  }
}
