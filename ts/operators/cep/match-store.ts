import { ScratchList } from '../../base/scratch-list.js'
import type { Address } from '../../native/store.js'
import type { Column, ColumnInfo } from '../../state/store/column.js'
import type { KeyedStore } from '../../state/store/keyed-store.js'
import type { Memory } from '../../state/store/memory.js'
import { columnFor } from '../../state/store/snapshot.js'
import { COLUMNS } from './columns.js'
import {
  BUFFER_BASE,
  BUFFER_LIMIT,
  DEADLINE,
  EARLIEST_RECORD,
  GENERATION,
  IS_SETTLED,
  KEY_DEADLINE,
  KEY_HEADER_BYTES,
  NONE,
  type NodeSource,
  readSection,
  type Run,
  type Runs,
  sectionBytes,
  writeSection,
} from './run.js'
import { NODE_BYTES, SharedBuffer, writeNode, writeRecord } from './shared-buffer.js'

/** A buffer is compacted when it has doubled since the last time, and grown by this much more. */
const BUFFER_SLACK_BYTES = 2048
/** Offsets are 31 bits. A compaction starts them from 0 again. */
const MAX_BASE = 1 << 29
/** Generations are marked modulo this, so a section may be loaded needlessly. */
export const MARK_SLOTS = 4096

/**
 * The partial matches of all keys. A key has two cells: a section of runs for each pattern, and its shared buffer. They stay
 * bytes, which are fetched along with the key and cost the garbage collector nothing. A visit makes objects only of the
 * sections that it may change: it goes `open`, `load`, and then `save` if any did change.
 */
export class MatchStore implements NodeSource {
  readonly buffer = new SharedBuffer()
  readonly runs: Column
  /** What `load` found. The caller may add the runs of patterns that have no section yet. */
  readonly loaded = new ScratchList<Runs>()
  /** The open key's earliest deadline as it was found, and as `save` left it. */
  deadlineBefore = Infinity
  deadline = Infinity
  private readonly records: Column
  private readonly memory: Memory
  /** Where each of the first of `loaded` is in `view`. */
  private readonly positions = new ScratchList<number>()
  private slot = 0
  private bytes!: Buffer
  private view!: DataView
  /** The key's cell of runs in `view`, which is empty if the two are equal. */
  private start = 0
  private end = 0
  private base = 0
  private limit = 0
  /** Of the sections that were not loaded. */
  private otherDeadline = Infinity
  private otherEarliest = Infinity
  private nextNode = 0

  constructor(private readonly store: KeyedStore) {
    const column = (info: Pick<ColumnInfo, 'name' | 'kind'>): Column =>
      columnFor(store, { ...info, version: 0, layout: 'value', expiry: undefined })
    this.runs = column(COLUMNS.runs)
    this.records = column(COLUMNS.records)
    this.memory = store.memory
  }

  /** The earliest of the key's deadlines, or Infinity. */
  deadlineOf(slot: number): number {
    const { memory } = this
    const cell = this.runs.cell(slot)
    return memory.isEmpty(cell) ? Infinity : memory.float(memory.word(cell, 0))
  }

  open(slot: number): void {
    const { memory, loaded, positions } = this
    const cell = this.runs.cell(slot)
    const length = memory.length(cell)
    this.slot = slot
    this.otherDeadline = this.otherEarliest = Infinity
    loaded.length = positions.length = 0
    if (length === 0) {
      this.start = this.end = this.base = 0
      this.limit = BUFFER_SLACK_BYTES
      this.deadlineBefore = Infinity
      return this.buffer.open(undefined, 0, 0)
    }
    const { bytes, view, position } = memory.readerAt(memory.word(cell, 0), 0)
    this.bytes = bytes
    this.view = view
    this.start = position
    this.end = position + length
    this.deadlineBefore = view.getFloat64(position + KEY_DEADLINE, true)
    this.base = view.getInt32(position + BUFFER_BASE, true)
    this.limit = view.getInt32(position + BUFFER_LIMIT, true)
    const records = this.records.cell(slot)
    this.buffer.open(memory.readerAt(memory.word(records, 0), 0), this.base, memory.length(records))
  }

  /** Loads the sections that are due by `time`. With `marks`, also those that are unsettled or whose generation has `mark`. */
  load(time: number, marks?: Int32Array, mark = 0): void {
    const { view, end } = this
    for (let at = this.start + KEY_HEADER_BYTES; at < end; at += sectionBytes(view, at)) {
      const deadline = view.getFloat64(at + DEADLINE, true)
      const isConcerned =
        marks !== undefined &&
        (marks[view.getInt32(at + GENERATION, true) & (MARK_SLOTS - 1)] === mark ||
          view.getInt32(at + IS_SETTLED, true) === 0)
      if (isConcerned || deadline <= time) {
        this.loaded.push(readSection(view, at))
        this.positions.push(at)
      } else {
        this.otherDeadline = Math.min(this.otherDeadline, deadline)
        this.otherEarliest = Math.min(this.otherEarliest, view.getInt32(at + EARLIEST_RECORD, true))
      }
    }
  }

  /** Stores the loaded runs that have changed, and the current record if one of them holds it. */
  save(): void {
    const { loaded, memory } = this
    let deadline = this.otherDeadline
    let earliest = this.otherEarliest
    for (let at = 0; at < loaded.length; at++) {
      const runs = loaded.items[at]
      if (runs.partial.length === 0) continue
      deadline = Math.min(deadline, runs.deadline)
      earliest = Math.min(earliest, runs.partial[0].first)
    }
    this.deadline = deadline
    if (earliest === Infinity) return this.clear(this.slot)

    const bufferBytes = this.appendTaken(earliest)
    const kept = this.removeChanged()
    const { writer } = memory
    writer.reset()
    if (kept === 0) writer.position = KEY_HEADER_BYTES
    for (let at = 0; at < loaded.length; at++)
      if (loaded.items[at].isChanged && loaded.items[at].partial.length > 0)
        writeSection(writer, loaded.items[at], this)
    const cell = this.runs.cell(this.slot)
    memory.replaceFrom(cell, kept)
    this.writeHeader(cell, deadline)
    if (bufferBytes > this.limit || this.base > MAX_BASE) this.compact(this.slot)
  }

  lastNodeOf(run: Run): number {
    return run.took === NONE ? run.last : (this.nextNode += NODE_BYTES) - NODE_BYTES
  }

  /** Frees all of the key's buffer that no run holds. */
  compact(slot: number): void {
    const { memory, deadlineBefore } = this
    const { writer } = memory
    this.open(slot)
    this.load(Infinity)
    const deadline = this.deadlineBefore
    // A visit that has led to this compaction must still know what it found.
    this.deadlineBefore = deadlineBefore
    const loaded = this.loaded.toArray()
    if (loaded.length === 0) return
    writer.reset()
    const moved = this.buffer.compactInto(
      writer,
      loaded.flatMap(({ partial, held }) => [...partial, ...held]),
    )
    this.base = 0
    this.limit = Math.min(2 * writer.position + BUFFER_SLACK_BYTES, 2 ** 31 - 1)
    memory.store(this.records.cell(slot))
    writer.reset()
    writer.position = KEY_HEADER_BYTES
    for (const runs of loaded) {
      runs.partial = runs.partial.map(moved)
      runs.held = runs.held.map(moved)
      writeSection(writer, runs, this)
    }
    memory.store(this.runs.cell(slot))
    this.writeHeader(this.runs.cell(slot), deadline)
  }

  clear(slot: number): void {
    if (this.memory.isEmpty(this.runs.cell(slot))) return
    this.store.native.resize(this.runs.cell(slot), 0, false)
    this.store.native.resize(this.records.cell(slot), 0, false)
  }

  /**
   * Appends the current record and its nodes, in the order in which `lastNodeOf` numbers them. What lies before the earliest
   * run is dropped once it is half of the buffer, so each byte is moved about once. Returns the buffer's length.
   */
  private appendTaken(earliest: number): number {
    const { loaded, memory, buffer } = this
    const { writer } = memory
    writer.reset()
    for (let at = 0; at < loaded.length; at++) {
      if (!loaded.items[at].isChanged) continue
      this.appendNodes(loaded.items[at].partial)
      this.appendNodes(loaded.items[at].held)
    }
    const cell = this.records.cell(this.slot)
    const dead = earliest - this.base
    let kept = buffer.end - this.base
    if (dead > 0 && 2 * dead >= kept) {
      const { bytes, position } = memory.readerAt(memory.word(cell, 0), 0)
      if (dead < kept) bytes.copyWithin(position, position + dead, position + kept)
      kept -= dead
      this.base = earliest
    } else if (writer.position === 0) return kept
    memory.replaceFrom(cell, kept)
    return kept + writer.position
  }

  private appendNodes(runs: readonly Run[]): void {
    const { buffer } = this
    const { writer } = this.memory
    for (let at = 0; at < runs.length; at++) {
      const { took, last } = runs[at]
      if (took === NONE) continue
      if (writer.position === 0) {
        writeRecord(writer, buffer.current, buffer.currentTime)
        this.nextNode = buffer.end + writer.position
      }
      writeNode(writer, last, buffer.end, took)
    }
  }

  /** Closes the gaps of the sections that have changed. Returns the bytes of the cell that are left. */
  private removeChanged(): number {
    const { loaded, positions, view } = this
    let { end } = this
    for (let index = positions.length - 1; index >= 0; index--) {
      if (!loaded.items[index].isChanged) continue
      const at = positions.items[index]
      const bytes = sectionBytes(view, at)
      if (at + bytes < end) this.bytes.copyWithin(at, at + bytes, end)
      end -= bytes
    }
    return end - this.start > KEY_HEADER_BYTES ? end - this.start : 0
  }

  private writeHeader(cell: Address, deadline: number): void {
    const { view, position } = this.memory.readerAt(this.memory.word(cell, 0), 0)
    view.setFloat64(position + KEY_DEADLINE, deadline, true)
    view.setInt32(position + BUFFER_BASE, this.base, true)
    view.setInt32(position + BUFFER_LIMIT, this.limit, true)
  }
}
