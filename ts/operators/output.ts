import { copyValue } from '../codec/copy.js'
import { type Batch, batchOf, type Message, type Receiver } from './messages.js'

interface Link {
  readonly receiver: Receiver
  readonly input: number
}

/** The main output of an operator, or one side output. It gathers records until `flush`. */
export class Output {
  records: unknown[] = []
  sent = 0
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
    if (this.times !== undefined) this.times.push(time)
    else if (!Number.isNaN(time)) this.times = [...this.records.map(() => NaN), time]
    this.records.push(record)
  }

  flush(): void {
    if (this.records.length === 0) return
    const batch = batchOf(this.records, this.times)
    this.records = []
    this.times = undefined
    this.send(batch)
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
