import {
  type Batch,
  BATCH_SIZE,
  batchOf,
  type Message,
  type Receiver,
  type Signal,
} from '../operators/core/messages.js'
import type { Operator } from '../operators/core/operator.js'
import { roomForTimes } from '../operators/core/output.js'

const MAX_RECORDS = 4 * BATCH_SIZE
/** Counted from the last send, so what comes after a pause, or from a slow operator, does not wait at all. */
const BUFFER_TIMEOUT_MS = 4

type Watermark = Extract<Signal, { kind: 'watermark' }>

/**
 * Joins the batches that a busy task sends along one edge, since each message to another thread costs as much as a few
 * hundred records do. Its executor flushes it before a barrier, at the timeout, and as soon as it has nothing else to do.
 *
 * A watermark would end the batch. So while the receivers also wait for another sender's watermark, it is held back, and
 * a later one replaces it. They cannot tell that from the other sender being slow. It is never held past a record that it
 * makes late.
 */
export class EdgeBuffer implements Receiver {
  private batches: Batch[] = []
  private records = 0
  private watermark: Watermark | undefined = undefined
  private sentAt = -Infinity

  constructor(
    private readonly sender: Operator,
    private readonly writer: Receiver,
  ) {}

  receive(input: number, message: Message): void {
    if (message.kind === 'records') this.add(message)
    else if (message.kind === 'watermark' && message.time < Infinity && this.hasRunningSibling())
      this.watermark = message
    else {
      this.flush()
      this.writer.receive(input, message)
    }
  }

  isEmpty(): boolean {
    return this.batches.length === 0 && this.watermark === undefined
  }

  isDue(): boolean {
    return !this.isEmpty() && performance.now() - this.sentAt >= BUFFER_TIMEOUT_MS
  }

  flush(): void {
    if (this.isEmpty()) return
    const { batches, records, watermark, writer } = this
    this.batches = []
    this.records = 0
    this.watermark = undefined
    if (batches.length > 0) writer.receive(0, joined(batches, records))
    if (watermark !== undefined) writer.receive(0, watermark)
    this.sentAt = performance.now()
  }

  private add(batch: Batch): void {
    const { length } = batch.records
    if (this.records + length > MAX_RECORDS || this.hasLateRecord(batch)) this.flush()
    this.batches.push(batch)
    this.records += length
  }

  private hasLateRecord({ times }: Batch): boolean {
    if (times === undefined || this.watermark === undefined) return false
    const watermark = this.watermark.time
    for (let at = 0; at < times.length; at++) if (times[at] <= watermark) return true
    return false
  }

  /** Whether another task of the sender has a watermark, and has neither ended nor gone idle. */
  private hasRunningSibling(): boolean {
    const { node, job, setup } = this.sender
    for (let task = 0; task < node.tasks; task++)
      if (task !== setup.taskIndex && Number.isFinite(job.progressTable.watermarkOf(node, task))) return true
    return false
  }
}

function joined(batches: readonly Batch[], length: number): Batch {
  if (batches.length === 1) return batches[0]
  const records = ([] as unknown[]).concat(...batches.map((batch) => batch.records))
  if (batches.every(({ times }) => times === undefined)) return batchOf(records)
  const allTimes = roomForTimes(length)
  let at = 0
  for (const { records, times } of batches) {
    if (times !== undefined) for (let i = 0; i < records.length; i++) allTimes[at + i] = times[i]
    at += records.length
  }
  return batchOf(records, allTimes)
}
