import { copyValue } from '../codec/copy.js'
import { BATCH_SIZE, type Batch, batchOf, type Message, type Receiver } from './messages.js'

interface Link {
  readonly receiver: Receiver
  readonly input: number
}

/** The main output of an operator, or one side output. It gathers records until `flush`. */
export class Output {
  gathered = 0
  sent = 0
  private records: unknown[] = []
  private times: number[] | undefined = undefined
  private readonly links: Link[] = []
  private readonly copies: boolean

  constructor(copies: boolean) {
    this.copies = copies
  }

  connect(receiver: Receiver, input: number): void {
    this.links.push({ receiver, input })
  }

  /** For a record that its emitter may still hold. */
  emit(record: unknown, time: number): void {
    this.pass(this.copies && typeof record === 'object' ? copyValue(record) : record, time)
  }

  /** For a record that nobody else holds. */
  pass(record: unknown, time: number): void {
    const at = this.gathered++
    if (this.times !== undefined) this.times[at] = time
    else if (!Number.isNaN(time)) this.startTimes(at, time)
    this.records[at] = record
  }

  flush(): void {
    const { records, times, gathered } = this
    if (gathered === 0) return
    records.length = gathered
    if (times !== undefined) times.length = gathered
    // The next batch is likely to be as long, and then its array need not grow.
    this.records = withRoom(Math.min(gathered, 2 * BATCH_SIZE))
    this.times = undefined
    this.gathered = 0
    this.send(batchOf(records, times))
  }

  private startTimes(at: number, time: number): void {
    this.times = withRoom<number>(Math.max(at + 1, this.records.length)).fill(NaN)
    this.times[at] = time
  }

  /** Every reader but the last gets copies, made before any reader has seen the originals. */
  send(batch: Batch): void {
    const { links } = this
    this.sent += batch.records.length
    for (let i = 0; i < links.length; i++) {
      const shared = i < links.length - 1
      const own = shared
        ? batchOf(
            batch.records.map((record) => (this.copies ? copyValue(record) : record)),
            batch.times,
          )
        : batch
      links[i].receiver.receive(links[i].input, own)
    }
  }

  signal(signal: Exclude<Message, Batch>): void {
    for (const { receiver, input } of this.links) receiver.receive(input, signal)
  }
}

function withRoom<T>(length: number): T[] {
  // oxlint-disable-next-line unicorn/no-new-array -- no other way allocates without filling
  return new Array<T>(length)
}
