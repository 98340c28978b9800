import { ScratchList } from '../../base/scratch-list.js'
import type { Column } from '../../state/store/column.js'
import type { KeyedStore } from '../../state/store/keyed-store.js'
import type { Memory } from '../../state/store/memory.js'
import { columnFor } from '../../state/store/snapshot.js'
import { COLUMNS, HEADER_BYTES } from './columns.js'
import { KeyBlock } from './key-block.js'
import {
  DEADLINE,
  EARLIEST_RECORD,
  GENERATION,
  IS_SETTLED,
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
const MAX_BASE = 1 << 28
/** Generations are marked modulo this, so a section may be loaded needlessly. */
export const MARK_SLOTS = 4096

/**
 * The partial matches of all keys. A key has a section of runs for each pattern, and a shared buffer. They stay bytes, which
 * cost the garbage collector nothing. A visit makes objects only of the sections that it may change: it goes `open`, `load`,
 * and then `save` if any did change.
 */
export class MatchStore implements NodeSource {
  readonly buffer = new SharedBuffer()
  readonly column: Column
  /** What `load` found. The caller may add the runs of patterns that have no section yet. */
  readonly loaded = new ScratchList<Runs>()
  /** The open key's earliest deadline, as `open` found it. */
  deadlineBefore = Infinity
  /** How many nodes a compaction has kept since `open`, or 0. */
  keptNodes = 0
  private readonly memory: Memory
  private readonly block: KeyBlock
  /** Where each of the first of `loaded` is in the block's page. */
  private readonly positions = new ScratchList<number>()
  /** Of the sections that were not loaded. */
  private otherDeadline = Infinity
  private otherEarliest = 0
  private nextNode = 0

  constructor(store: KeyedStore) {
    this.column = columnFor(store, { ...COLUMNS.runs, version: 0, layout: 'value', expiry: undefined })
    this.memory = store.memory
    this.block = new KeyBlock(store.memory)
  }

  /** The open key's earliest deadline, or Infinity. */
  get deadline(): number {
    return this.block.deadline
  }

  deadlineOf(slot: number): number {
    const { memory } = this
    const cell = this.column.cell(slot)
    return memory.isEmpty(cell) ? Infinity : memory.float(memory.word(cell, 0))
  }

  open(slot: number): void {
    this.block.open(this.column.cell(slot))
    this.deadlineBefore = this.block.deadline
    this.keptNodes = 0
  }

  /** Loads the sections that are due by `time`. With `marks`, also those that are unsettled or whose generation has `mark`. */
  load(time: number, marks?: Int32Array, mark = 0): void {
    const { block, loaded, positions } = this
    const { start } = block
    const { view } = block.page
    const end = start + HEADER_BYTES + block.sectionBytes
    let otherDeadline = Infinity
    let otherEarliest = 2 ** 31 - 1
    loaded.length = positions.length = 0
    for (let at = start + HEADER_BYTES; at < end; at += sectionBytes(view, at)) {
      const deadline = view.getFloat64(at + DEADLINE, true)
      const isMarked = marks !== undefined && marks[view.getInt32(at + GENERATION, true) & (MARK_SLOTS - 1)] === mark
      if (isMarked || deadline <= time || (marks !== undefined && view.getInt32(at + IS_SETTLED, true) === 0)) {
        loaded.push(readSection(view, at))
        positions.push(at)
      } else {
        otherDeadline = Math.min(otherDeadline, deadline)
        otherEarliest = Math.min(otherEarliest, view.getInt32(at + EARLIEST_RECORD, true))
      }
    }
    this.otherDeadline = otherDeadline
    this.otherEarliest = otherEarliest
    this.buffer.open(block.page, block.start + block.bufferAt, block.base, block.bufferBytes)
  }

  /** Stores the loaded runs that have changed, and the current record if one of them holds it. */
  save(): void {
    const { loaded, positions, block } = this
    const { writer } = this.memory
    let deadline = this.otherDeadline
    let earliest = this.otherEarliest
    writer.reset()
    for (let at = 0; at < loaded.length; at++) {
      const runs = loaded.items[at]
      if (runs.partial.length === 0) continue
      deadline = Math.min(deadline, runs.deadline)
      earliest = Math.min(earliest, runs.partial[0].first)
      if (!runs.isChanged) continue
      this.writeNodes(runs.partial)
      this.writeNodes(runs.held)
    }
    const bufferBytes = writer.position
    for (let at = 0; at < loaded.length; at++) {
      const runs = loaded.items[at]
      if (runs.isChanged && runs.partial.length > 0) writeSection(writer, runs, this)
    }
    for (let index = positions.length - 1; index >= 0; index--) {
      const at = positions.items[index]
      if (loaded.items[index].isChanged) block.removeSection(at, sectionBytes(block.page.view, at))
    }
    if (block.sectionBytes + writer.position === 0) return block.clear()
    block.deadline = deadline
    block.append(writer, bufferBytes, earliest)
    if (block.base + block.bufferBytes - earliest > block.compactAt + BUFFER_SLACK_BYTES || block.base > MAX_BASE)
      this.compact()
  }

  lastNodeOf(run: Run): number {
    return run.took === NONE ? run.last : (this.nextNode += NODE_BYTES) - NODE_BYTES
  }

  /** Frees all of the open key's buffer that no run holds. */
  compact(): void {
    const { block } = this
    const { writer } = this.memory
    const { deadline } = block
    if (block.length === 0) return
    this.load(Infinity)
    const all = this.loaded.toArray()
    writer.reset()
    const { moved, nodes } = this.buffer.compactInto(
      writer,
      all.flatMap(({ partial, held }) => [...partial, ...held]),
    )
    const bufferBytes = writer.position
    this.keptNodes = nodes
    for (const runs of all) {
      runs.partial = runs.partial.map(moved)
      runs.held = runs.held.map(moved)
      writeSection(writer, runs, this)
    }
    block.clear()
    block.deadline = deadline
    block.compactAt = Math.min(2 * bufferBytes, 2 ** 31 - 1)
    block.append(writer, bufferBytes, 0)
  }

  clear(slot: number): void {
    this.open(slot)
    this.block.clear()
  }

  /** Writes the current record before its first node. The nodes are in the order in which `lastNodeOf` numbers them. */
  private writeNodes(runs: readonly Run[]): void {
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
}
