import type { JobContext } from '../core/setup.js'

/**
 * Keeps a source function's queue in step with its operator state. That state stands for all that the function has
 * collected, some of which is still queued. So the call of `snapshotState` cuts the queue: what is before the cut is sent on
 * even without room, then comes the barrier, and the rest waits for it.
 *
 * Under 'at-most-once' it is the other way round: records wait until the checkpoint of a cut behind them is complete.
 * Places in the queue are counted in messages, from the start of the attempt.
 */
export class QueueCuts {
  /** The records sent for cuts since there last was room. They count as queued, or checkpoints would undo backpressure. */
  overdraft = 0
  /** Whether records wait for a complete checkpoint. */
  isGuarding = false
  /** A cut has been made, and its barrier has not gone out. */
  awaitsBarrier = false
  private sent = 0
  private last = 0
  private durable = 0
  private incomplete: { id: number; place: number }[] = []
  private hasRequested = false

  constructor(private readonly job: JobContext) {}

  cut(id: number, queuedMessages: number): void {
    this.last = this.sent + queuedMessages
    this.awaitsBarrier = true
    this.hasRequested = false
    if (this.isGuarding) this.incomplete.push({ id, place: this.last })
  }

  /** Whether the next message must go ahead of the barrier. */
  isNextDue(): boolean {
    return this.awaitsBarrier && !this.isGuarding && this.sent < this.last
  }

  /** Whether the next message may go if it has records. If no checkpoint is under way for it, this asks for one. */
  admitsRecords(): boolean {
    if (!this.isGuarding || this.sent < this.durable) return true
    if (this.sent < this.last || this.hasRequested) return false
    this.hasRequested = true
    this.job.requestCheckpoint!()
    return false
  }

  noteSent(records: number): void {
    this.sent++
    if (this.awaitsBarrier) this.overdraft += records
  }

  complete(id: number): void {
    this.durable = this.incomplete.findLast((cut) => cut.id <= id)?.place ?? this.durable
    this.incomplete = this.incomplete.filter((cut) => cut.id > id)
  }
}
