import { ByteWriter } from '../../codec/bytes.js'
import { estimateBytes } from '../../codec/estimate.js'
import type { EncodedKeys } from '../../state/store/key-groups.js'

/** A counting sort serves while the timestamps are whole, and span no more than this many values for each record. */
const MAX_SPAN_PER_RECORD = 8

/** One batch as it arrived. */
class Chunk {
  /** The watermarks that have fallen amid its timestamps, each of which has cost a pass over it. */
  passes = 0

  constructor(
    readonly records: unknown[],
    /** NaN for a record that has been taken, or was never to wait. */
    readonly times: Float64Array,
    readonly keys: EncodedKeys,
    readonly bytes: number,
    public earliest: number,
  ) {}
}

/**
 * Records that wait for the watermark as the objects that they came as, for all keys together. Taking those that are due and
 * sorting them once costs far less than a timer and a stored item for each.
 */
export class Arrivals {
  /** Infinity if nothing waits, due records included. */
  earliest = Infinity
  /** An estimate. */
  bytes = 0
  /** The most passes that any chunk has had. */
  passes = 0
  private chunks: Chunk[] = []
  /** The due records in the order of arrival: their chunks, their indexes there and their times. */
  private dueChunks: Chunk[] = []
  private dueIndexes = new Int32Array(0)
  private dueTimes = new Float64Array(0)
  /** Indexes into those, by time. The ones from `next` to `dueCount` are left. */
  private order = new Int32Array(0)
  private next = 0
  private dueCount = 0
  private waitingCount = 0
  private waitingFrom = Infinity
  private counts = new Int32Array(0)
  private readonly keyWriter = new ByteWriter()
  private keyEnds = new Uint32Array(0)

  get batches(): number {
    return this.chunks.length
  }

  count(): number {
    return this.waitingCount + this.dueLeft()
  }

  /** Takes the arrays over. A record whose time is NaN is left out. */
  add(records: unknown[], times: Float64Array, keys: EncodedKeys): void {
    let earliest = Infinity
    for (let at = 0; at < times.length; at++) {
      if (times[at] < earliest) earliest = times[at]
      if (!Number.isNaN(times[at])) this.waitingCount++
    }
    if (earliest === Infinity) return
    const bytes = estimateBytes(records[0]) * records.length
    this.chunks.push(new Chunk(records, times, keys, bytes, earliest))
    this.bytes += bytes
    this.waitingFrom = Math.min(this.waitingFrom, earliest)
    this.earliest = Math.min(this.earliest, earliest)
  }

  dueLeft(): number {
    return this.dueCount - this.next
  }

  /** Makes the records up to that time due, by timestamp and then by arrival. None may be left from the last call. */
  sortDue(upTo: number): void {
    this.next = this.dueCount = 0
    if (this.dueTimes.length < this.waitingCount) this.makeRoom(2 * this.waitingCount)
    this.waitingFrom = Infinity
    this.passes = 0
    this.chunks = this.chunks.filter((chunk) => {
      if (chunk.earliest <= upTo) this.takeDue(chunk, upTo)
      if (chunk.earliest === Infinity) this.bytes -= chunk.bytes
      else this.passes = Math.max(this.passes, chunk.passes)
      this.waitingFrom = Math.min(this.waitingFrom, chunk.earliest)
      return chunk.earliest < Infinity
    })
    this.waitingCount -= this.dueCount
    this.dueChunks.length = this.dueCount
    this.sort()
    this.findEarliest()
  }

  /** The keys of the next due records, valid until the next call. */
  keysOfNext(count: number): EncodedKeys {
    const { keyWriter: writer, order, next } = this
    if (this.keyEnds.length < count) this.keyEnds = new Uint32Array(2 * count)
    writer.reset()
    for (let at = 0; at < count; at++) {
      const { bytes, ends } = this.dueChunks[order[next + at]].keys
      const index = this.dueIndexes[order[next + at]]
      const end = ends[index]
      let from = index === 0 ? 0 : ends[index - 1]
      writer.reserve(end - from)
      const target = writer.bytes
      let { position } = writer
      while (from < end) target[position++] = bytes[from++]
      this.keyEnds[at] = writer.position = position
    }
    return { bytes: writer.bytes, ends: this.keyEnds.subarray(0, count) }
  }

  nextTime(): number {
    return this.dueTimes[this.order[this.next]]
  }

  takeNext(): unknown {
    const due = this.order[this.next++]
    const { records } = this.dueChunks[due]
    const record = records[this.dueIndexes[due]]
    records[this.dueIndexes[due]] = undefined
    return record
  }

  /** Must follow the calls of `takeNext`. */
  findEarliest(): void {
    this.earliest = this.dueLeft() > 0 ? this.nextTime() : this.waitingFrom
  }

  private makeRoom(records: number): void {
    this.dueIndexes = new Int32Array(records)
    this.dueTimes = new Float64Array(records)
    this.order = new Int32Array(records)
  }

  private takeDue(chunk: Chunk, upTo: number): void {
    const { dueChunks, dueIndexes, dueTimes } = this
    const { times } = chunk
    let count = this.dueCount
    let earliest = Infinity
    for (let at = 0; at < times.length; at++) {
      const time = times[at]
      if (time <= upTo) {
        dueChunks[count] = chunk
        dueIndexes[count] = at
        dueTimes[count++] = time
        times[at] = NaN
      } else if (time < earliest) earliest = time
    }
    this.dueCount = count
    chunk.earliest = earliest
    chunk.passes++
  }

  private sort(): void {
    const { dueTimes: times, order, dueCount: count } = this
    let [least, most] = [Infinity, -Infinity]
    let [isSorted, areWhole] = [true, true]
    for (let at = 0; at < count; at++) {
      const time = times[at]
      if (time < most) isSorted = false
      else most = time
      if (time < least) least = time
      if (Math.floor(time) !== time) areWhole = false
      order[at] = at
    }
    if (isSorted) return
    const span = most - least + 1
    if (!areWhole || span > MAX_SPAN_PER_RECORD * count)
      return void order.subarray(0, count).sort((a, b) => times[a] - times[b] || a - b)

    if (this.counts.length <= span) this.counts = new Int32Array(2 * span)
    const { counts } = this
    counts.fill(0, 0, span + 1)
    for (let at = 0; at < count; at++) counts[((times[at] - least) | 0) + 1]++
    for (let value = 1; value < span; value++) counts[value] += counts[value - 1]
    for (let at = 0; at < count; at++) order[counts[(times[at] - least) | 0]++] = at
  }
}
