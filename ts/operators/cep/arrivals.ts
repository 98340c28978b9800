import { ByteWriter } from '../../codec/bytes.js'
import { estimateBytes } from '../../codec/estimate.js'
import type { EncodedKeys } from '../../state/store/key-groups.js'

/** A counting sort serves while the timestamps are whole, and span no more than this many values for each record. */
const MAX_SPAN_PER_RECORD = 8

/** One batch as it arrived. */
class Chunk {
  /** The watermarks that have fallen amid its timestamps, each of which has cost a pass over it. */
  passes = 0
  readonly keyView: DataView

  constructor(
    readonly records: unknown[],
    /** NaN for a record that has been taken, or was never to wait. */
    readonly times: Float64Array,
    readonly keys: EncodedKeys,
    readonly bytes: number,
    public earliest: number,
  ) {
    this.keyView = new DataView(keys.bytes.buffer)
  }
}

function padded({ bytes, ends }: EncodedKeys): EncodedKeys {
  const length = ends.at(-1)!
  const copy = new Uint8Array(length + 4)
  copy.set(bytes.subarray(0, length))
  return { bytes: copy, ends: ends.slice() }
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
  /** The records that were strings. They are counted only so that V8 cannot leave out the look in `gather`. */
  texts = 0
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
  private readonly gathered: unknown[] = []
  private gatheredFrom = 0

  get batches(): number {
    return this.chunks.length
  }

  count(): number {
    return this.waitingCount + this.dueLeft()
  }

  /** Takes the records and their times over, and copies the keys. A record whose time is NaN is left out. */
  add(records: unknown[], times: Float64Array, keys: EncodedKeys): void {
    let earliest = Infinity
    for (let at = 0; at < times.length; at++) {
      if (times[at] < earliest) earliest = times[at]
      if (!Number.isNaN(times[at])) this.waitingCount++
    }
    if (earliest === Infinity) return
    const bytes = estimateBytes(records[0]) * records.length
    this.chunks.push(new Chunk(records, times, padded(keys), bytes, earliest))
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

  /**
   * Readies the next due records for `takeNext`, and gives their keys, which are valid until the next call. Sorting has left
   * the records scattered in memory. Looking at each here, in a loop with nothing to wait for, lets their cache misses overlap.
   */
  gather(count: number): EncodedKeys {
    const { keyWriter: writer, order, next, dueChunks, dueIndexes, gathered } = this
    if (this.keyEnds.length < count) this.keyEnds = new Uint32Array(2 * count)
    const { keyEnds } = this
    writer.reset()
    for (let at = 0; at < count; at++) {
      const { records, keys, keyView } = dueChunks[order[next + at]]
      const index = dueIndexes[order[next + at]]
      const from = index === 0 ? 0 : keys.ends[index - 1]
      const length = keys.ends[index] - from
      writer.reserve(length)
      const { view, position } = writer
      // Both sides have room for a last whole word.
      for (let done = 0; done < length; done += 4)
        view.setInt32(position + done, keyView.getInt32(from + done, true), true)
      keyEnds[at] = writer.position = position + length
      gathered[at] = records[index]
    }
    for (let at = 0; at < count; at++) if (typeof gathered[at] === 'string') this.texts++
    this.gatheredFrom = next
    return { bytes: writer.bytes, ends: keyEnds.subarray(0, count) }
  }

  nextTime(): number {
    return this.dueTimes[this.order[this.next]]
  }

  takeNext(): unknown {
    return this.gathered[this.next++ - this.gatheredFrom]
  }

  /** Must follow the calls of `takeNext`. */
  findEarliest(): void {
    if (this.count() === 0) this.dueChunks.length = this.gathered.length = 0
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
