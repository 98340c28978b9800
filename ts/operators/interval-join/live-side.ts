import { ValueReader } from '../../codec/reader.js'
import { ValueWriter } from '../../codec/writer.js'
import type { Column } from '../../state/store/column.js'
import type { KeyedStore } from '../../state/store/keyed-store.js'

/** In an item's marks: the record has had a partner. */
export const MATCHED = 1
/** A search gives up after this many records of a key. The native store has an index for longer ones. */
const MAX_STEPS = 48

/** Where an entry begins, counted from the first that the log ever had. */
export type Entry = number
const NO_ENTRY = -1

// An entry's header, which its record's bytes follow.
const TIME = 0
/** The distance to the key's next earlier entry in event time, or 0. */
const EARLIER = 8
const LENGTH = 12
const SLOT = 16
const MARKS = 20
const HEADER_BYTES = 24

/**
 * The live records of one input of an interval join: a log in the order of arrival, in which each key's entries are
 * chained from the latest timestamp back. The watermark drops entries from the head, so none needs an item or a timer.
 * One that has expired may stay behind one that has not, and searches skip it.
 */
export class LiveSide {
  /** What the last `find` found, latest first. */
  readonly found: Entry[] = []
  private readonly writer = new ValueWriter()
  private readonly reader = new ValueReader()
  /** The entries at which the writer's bytes begin, and the first that has not been dropped. */
  private base: Entry = 0
  private head: Entry = 0
  /** By slot. While a key has an entry here, its cell of the column is pinned. */
  private readonly latest: Entry[] = []
  private watermark = -Infinity

  /** A record expires when the watermark is `keptFor` past its timestamp. */
  constructor(
    private readonly store: KeyedStore,
    private readonly column: Column,
    private readonly keptFor: number,
  ) {}

  bytes(): number {
    return this.base + this.writer.position - this.head
  }

  /** Finds the key's entries from one timestamp to another. False if they are too many, or too far back. */
  find(slot: number, from: number, to: number): boolean {
    const { found } = this
    if (found.length > 0) found.length = 0
    for (let entry = this.latestOf(slot), steps = 0; this.isKept(entry); entry = this.earlier(entry)) {
      const time = this.time(entry)
      if (time < from) break
      if (++steps > MAX_STEPS) return false
      if (time <= to) found.push(entry)
    }
    return true
  }

  /** Adds a record after those of its timestamp or earlier. Undefined, having added nothing, if that is too far back. */
  insert(slot: number, time: number, record: unknown): Entry | undefined {
    let later = NO_ENTRY
    let earlier = this.latestOf(slot)
    for (let steps = 0; earlier >= this.head && this.time(earlier) > time; earlier = this.earlier((later = earlier)))
      if (++steps > MAX_STEPS) return undefined
    const entry = this.append(slot, time, record)
    this.link(entry, earlier)
    if (later !== NO_ENTRY) this.link(later, entry)
    else this.setLatest(slot, entry)
    return entry
  }

  time(entry: Entry): number {
    return this.writer.view.getFloat64(this.offsetOf(entry) + TIME, true)
  }

  markMatched(entry: Entry): void {
    this.setWord(entry, MARKS, MATCHED)
  }

  decode(entry: Entry): unknown {
    const { reader, writer } = this
    if (reader.view !== writer.view) reader.point(writer.bytes, writer.view, 0)
    reader.position = this.offsetOf(entry) + HEADER_BYTES
    return reader.value()
  }

  /** The store's batch must be ended after it, to free the keys that are left empty. */
  expire(watermark: number): void {
    this.watermark = watermark
    const end = this.base + this.writer.position
    for (; this.head < end && !this.isKept(this.head); this.head += this.word(this.head, LENGTH)) {
      const slot = this.word(this.head, SLOT)
      if (this.latest[slot] === this.head) this.release(slot)
    }
    if (this.head - this.base > this.bytes()) this.compact()
  }

  /** Moves a key's records to the column, which must have none of it. */
  spill(slot: number): void {
    if (this.latestOf(slot) === NO_ENTRY) return
    const { column, writer } = this
    const target = this.store.memory.writer
    const entries: Entry[] = []
    for (let entry = this.latest[slot]; this.isKept(entry); entry = this.earlier(entry)) entries.push(entry)
    for (const entry of entries.toReversed()) {
      const at = this.offsetOf(entry)
      target.reset()
      target.copy(writer, at + HEADER_BYTES, at + this.word(entry, LENGTH))
      column.setMarks(column.insertWritten(slot, this.time(entry)), this.word(entry, MARKS))
    }
    this.release(slot)
  }

  /** The slots that may have entries, some of them twice. */
  *slots(): Iterable<number> {
    for (let entry = this.head; entry < this.base + this.writer.position; entry += this.word(entry, LENGTH))
      yield this.word(entry, SLOT)
  }

  /** Every key must have been spilled. */
  clear(): void {
    this.base = this.head = this.base + this.writer.position
    this.writer.reset()
  }

  private append(slot: number, time: number, record: unknown): Entry {
    const { writer } = this
    const at = writer.position
    writer.reserve(HEADER_BYTES)
    writer.position += HEADER_BYTES
    try {
      writer.value(record)
    } catch (error) {
      writer.position = at
      throw error
    }
    const entry = this.base + at
    writer.view.setFloat64(at + TIME, time, true)
    this.setWord(entry, LENGTH, writer.position - at)
    this.setWord(entry, SLOT, slot)
    this.setWord(entry, MARKS, 0)
    this.store.live.noteArrival(writer.position - at)
    return entry
  }

  /** Once an entry is not kept, neither is any earlier one of its key. */
  private isKept(entry: Entry): boolean {
    return entry >= this.head && this.time(entry) + this.keptFor > this.watermark
  }

  private latestOf(slot: number): Entry {
    return slot < this.latest.length ? this.latest[slot] : NO_ENTRY
  }

  private setLatest(slot: number, entry: Entry): void {
    while (this.latest.length <= slot) this.latest.push(NO_ENTRY)
    if (this.latest[slot] === NO_ENTRY) this.store.memory.pin(this.column.cell(slot))
    this.latest[slot] = entry
  }

  private release(slot: number): void {
    this.latest[slot] = NO_ENTRY
    this.store.memory.unpin(this.column.cell(slot))
    this.store.native.touch(slot)
  }

  private earlier(entry: Entry): Entry {
    const distance = this.word(entry, EARLIER)
    return distance === 0 ? NO_ENTRY : entry - distance
  }

  private link(entry: Entry, earlier: Entry): void {
    this.setWord(entry, EARLIER, earlier < this.head ? 0 : entry - earlier)
  }

  /** Comes when more has been dropped than is left, so it costs O(1) for each record. */
  private compact(): void {
    const { writer } = this
    const dropped = this.offsetOf(this.head)
    writer.bytes.copyWithin(0, dropped, writer.position)
    writer.position -= dropped
    this.base = this.head
  }

  /** `| 0` makes it an integer. One float here would make V8 treat every reader's position as a float. */
  private offsetOf(entry: Entry): number {
    return (entry - this.base) | 0
  }

  private word(entry: Entry, field: number): number {
    return this.writer.view.getInt32(this.offsetOf(entry) + field, true)
  }

  private setWord(entry: Entry, field: number, word: number): void {
    this.writer.view.setInt32(this.offsetOf(entry) + field, word, true)
  }
}
