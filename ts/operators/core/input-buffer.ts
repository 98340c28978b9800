import { MinHeap } from '../../base/min-heap.js'
import { Queue } from '../../base/queue.js'
import type { Key } from '../../base/values.js'
import type { HeldRecord, PlacedRecord, WatermarkPosition } from './held-records.js'
import { type Batch, BATCH_SIZE, batchOf, type Message } from './messages.js'
import type { WatermarkMerger } from './watermark-merger.js'

export type InputMessage = [input: number, message: Message]

export interface TimedRecord {
  readonly record: unknown
  readonly time: number
  readonly key: Key | undefined
  readonly input: number
  readonly arrival: number
}

/** By timestamp; on a tie the later input first, which is the broadcast one; then in the order of arrival. */
function byTime(a: TimedRecord, b: TimedRecord): number {
  return a.time - b.time || b.input - a.input || a.arrival - b.arrival
}

/**
 * Input that a task has taken from its channels, and that its operator may not have yet: in a bootstrap, under
 * 'event-time' ordering, or in a backlog. Left in the channels, it would block the barrier behind it; here a checkpoint
 * can save it. It is on the JavaScript heap.
 *
 * Messages wait in the order of arrival, at O(1) each. Single records can wait by timestamp instead, at O(log n).
 */
export class InputBuffer implements Iterable<InputMessage> {
  /** Of both kinds. */
  recordCount = 0
  private readonly messages = new Queue<InputMessage>()
  private readonly timed = new MinHeap(byTime)
  private arrivals = 0
  private putBack = 0

  push(input: number, message: Message): void {
    this.messages.push([input, message])
    if (message.kind === 'records') this.recordCount += message.records.length
  }

  hasMessages(): boolean {
    return this.messages.length > 0
  }

  /** Takes the oldest message. There must be one. */
  shift(): InputMessage {
    const next = this.messages.shift()!
    if (next[1].kind === 'records') this.recordCount -= next[1].records.length
    return next
  }

  [Symbol.iterator](): Iterator<InputMessage> {
    return this.messages[Symbol.iterator]()
  }

  pushByTime(input: number, record: unknown, time: number, key: Key | undefined): void {
    this.timed.push({ record, time, key, input, arrival: this.arrivals++ })
    this.recordCount++
  }

  /** Undoes the last calls of `takeEarliest`: these records come before all others of their time and input. */
  putBackByTime(input: number, { records, times, keys }: Batch): void {
    for (let at = records.length - 1; at >= 0; at--)
      this.timed.push({ record: records[at], time: times![at], key: keys?.[at], input, arrival: -++this.putBack })
    this.recordCount += records.length
  }

  /** The first of the records that wait by timestamp, if that is at or before `upTo`. */
  earliest(upTo: number): TimedRecord | undefined {
    const first = this.timed.peek()
    return first !== undefined && first.time <= upTo ? first : undefined
  }

  takeEarliest(): TimedRecord {
    this.recordCount--
    return this.timed.pop()
  }

  /** The records of one input that wait by timestamp, in order, as a checkpoint stores them. */
  heldByTime(input: number): HeldRecord[] {
    const own = this.timed.unordered().filter((timed) => timed.input === input)
    return own.toSorted(byTime).map(({ record, time, key }) => [record, time, key])
  }
}

/**
 * Turns waiting messages into what a checkpoint stores: the records, and where the watermark rises among them. `merger`
 * stands as the receiver's does before the first message, and is advanced past the last. Other signals are not stored,
 * since the sources send them again after a restore.
 */
export function layOut(
  messages: Iterable<InputMessage>,
  merger: WatermarkMerger,
): { records: PlacedRecord[]; rises: WatermarkPosition[] } {
  const records: PlacedRecord[] = []
  const rises: WatermarkPosition[] = []
  for (const [input, message] of messages) {
    const before = merger.watermark
    if (message.kind === 'watermark') merger.setWatermark(merger.lanes[input], message.time)
    else if (message.kind === 'idle') merger.setIdle(merger.lanes[input], message.idle)
    else if (message.kind === 'records') {
      const { times, keys } = message
      message.records.forEach((record, i) => records.push([record, times?.[i] ?? NaN, keys?.[i], input, before]))
    }
    if (merger.watermark > before) rises.push([records.length, merger.watermark])
  }
  return { records, rises }
}

/**
 * The reverse of `layOut`, for records that may come from several old tasks. It gives each watermark once, in order and
 * on all the `inputs`, and each record after the watermark that it had met.
 */
export function* replay(
  records: readonly PlacedRecord[],
  watermarks: readonly number[],
  inputs: readonly number[],
): Generator<InputMessage> {
  const sorted = records.toSorted((a, b) => ascending(a[4], b[4]))
  let next = 0
  for (const time of new Set(watermarks.toSorted(ascending))) {
    const from = next
    while (next < sorted.length && sorted[next][4] < time) next++
    yield* inBatches(sorted.slice(from, next))
    for (const input of inputs) yield [input, { kind: 'watermark', time }]
  }
  yield* inBatches(sorted.slice(next))
}

function* inBatches(records: readonly PlacedRecord[]): Generator<InputMessage> {
  for (let from = 0, to = 0; from < records.length; from = to) {
    const input = records[from][3]
    while (to < Math.min(records.length, from + BATCH_SIZE) && records[to][3] === input) to++
    const run = records.slice(from, to)
    const keys = run.map(([, , key]) => key!)
    const times = run.map(([, time]) => time)
    yield [
      input,
      batchOf(
        run.map(([record]) => record),
        times,
        keys.includes(undefined!) ? undefined : keys,
      ),
    ]
  }
}

/** Two infinite watermarks are equal. */
function ascending(a: number, b: number): number {
  return a - b || 0
}
