import { type Batch, batchOf, type Message, type Receiver, type Signal } from '../operators/core/messages.js'
import type { Operator } from '../operators/core/operator.js'
import { roomForTimes } from '../operators/core/output.js'

/** Credit counts messages, so this is also the factor on the records that a barrier may have to wait for. */
const MAX_BATCHES = 4
/** Counted from the last send, so what comes after a pause, or from a slow operator, does not wait at all. */
const BUFFER_TIMEOUT_MS = 4
/** About as long as a garbage collection or the system may hold up any thread. */
const RACE_INTERVAL_MS = 20

type Watermark = Extract<Signal, { kind: 'watermark' }>

/**
 * Joins the batches that a busy task sends along one edge, since each message to another thread costs as much as a few
 * hundred records do. Its executor flushes it before a barrier, at the timeout, and as soon as it has nothing else to do.
 *
 * A watermark ends the batch, unless the task is in a `WatermarkRace`. Then it waits behind the records, and a later one
 * replaces it.
 */
export class EdgeBuffer implements Receiver {
  private batches: Batch[] = []
  private watermark: Watermark | undefined = undefined
  private sentAt = -Infinity
  private race: WatermarkRace

  constructor(
    private readonly sender: Operator,
    private readonly writer: Receiver,
    private readonly now: () => number = () => performance.now(),
  ) {
    this.race = new WatermarkRace(sender)
  }

  receive(input: number, message: Message): void {
    if (message.kind === 'records') {
      if (this.batches.length === MAX_BATCHES) this.flush()
      this.batches.push(message)
    } else if (message.kind === 'watermark' && this.race.isOn(message.time, this.now())) this.watermark = message
    else {
      // A task that wakes counts downstream only once its watermark has arrived, so that one must not wait.
      if (message.kind === 'idle') this.race = new WatermarkRace(this.sender)
      this.flush()
      this.writer.receive(input, message)
    }
  }

  isEmpty(): boolean {
    return this.batches.length === 0 && this.watermark === undefined
  }

  isDue(): boolean {
    return !this.isEmpty() && (this.batches.length === MAX_BATCHES || this.now() - this.sentAt >= BUFFER_TIMEOUT_MS)
  }

  flush(): void {
    if (this.isEmpty()) return
    const { batches, watermark, writer } = this
    this.batches = []
    this.watermark = undefined
    try {
      if (batches.length > 0) writer.receive(0, joined(batches))
      if (watermark !== undefined) writer.receive(0, watermark)
    } catch (error) {
      throw this.sender.failure(error)
    }
    this.sentAt = this.now()
  }
}

/**
 * Tells whether a task's watermark is moving neck and neck with that of the operator's other tasks. A receiver takes the
 * least of them, so where that falls among its records is then a matter of timing already. Otherwise it may follow from
 * the input alone, as when the other tasks have no split, or one that lies a month ahead.
 */
class WatermarkRace {
  private verdict = false
  /** The time of the last look, and the least watermark that the other tasks had then. */
  private lookedAt = -Infinity
  private others = NaN

  constructor(private readonly sender: Operator) {}

  isOn(watermark: number, now: number): boolean {
    if (watermark === Infinity) return false
    const elapsed = now - this.lookedAt
    if (elapsed < RACE_INTERVAL_MS) return this.verdict
    const before = this.others
    this.others = this.leastOfOthers()
    this.lookedAt = now
    const haveMoved = before > -Infinity && before < this.others && this.others < Infinity
    return (this.verdict = elapsed < 2 * RACE_INTERVAL_MS && haveMoved && before < watermark)
  }

  /** Infinity if all are idle or have ended. */
  private leastOfOthers(): number {
    const { node, job, setup } = this.sender
    let least = Infinity
    for (let task = 0; task < node.tasks; task++)
      if (task !== setup.taskIndex) least = Math.min(least, job.progressTable.watermarkOf(node, task))
    return least
  }
}

function joined(batches: readonly Batch[]): Batch {
  if (batches.length === 1) return batches[0]
  const records = ([] as unknown[]).concat(...batches.map((batch) => batch.records))
  if (batches.every(({ times }) => times === undefined)) return batchOf(records)
  const allTimes = roomForTimes(records.length)
  let at = 0
  for (const { records, times } of batches) {
    if (times !== undefined) for (let i = 0; i < records.length; i++) allTimes[at + i] = times[i]
    at += records.length
  }
  return batchOf(records, allTimes)
}
