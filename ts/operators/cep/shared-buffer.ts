import { ScratchList } from '../../base/scratch-list.js'
import type { ByteReader, ByteWriter } from '../../codec/bytes.js'
import { ValueReader } from '../../codec/reader.js'
import type { ValueWriter } from '../../codec/writer.js'
import { NONE, Run } from './run.js'

// A record's entry: its time, the length of the rest, and its value, with zeros up to a whole word.
const VALUE_LENGTH = 8
const VALUE = 12
// A node says that a step took a record, after the node before it.
const PREVIOUS = 0
const RECORD = 4
const STEP = 8
export const NODE_BYTES = 12
const IS_NODE = 1
const IS_RECORD = 2

/** Decoded records are remembered in a table of this many, by their offsets. */
const DECODED_SLOTS = 1 << 14

/**
 * Reads the records that the runs of one key have taken. They lie encoded in a log, each once for all runs and patterns, and
 * are decoded only for a match or for a condition that asks. A run is a chain of nodes in the same log, from its last record
 * back. Offsets count from the first byte that the log ever had, so dropping its front changes none.
 */
export class SharedBuffer {
  /** The offset after the last entry, which is where the current record will be if a run takes it. */
  end = 0
  /** The record being matched, its time, and how many there have been. */
  current: unknown = undefined
  currentTime = NaN
  currentNumber = 0
  private readonly reader = new ValueReader()
  private source!: Pick<ByteReader, 'bytes' | 'view'>
  /** What to add to an offset for its position in the source. */
  private shift = 0
  private base = 0
  // oxlint-disable-next-line unicorn/no-new-array -- filling an array this long would slow every start
  private readonly decoded = new Array<unknown>(DECODED_SLOTS)
  private readonly decodedOffsets = new Int32Array(DECODED_SLOTS).fill(NONE)
  private readonly usedSlots = new ScratchList<number>()

  /** The entry whose offset is `base` is at `position` in the source. */
  open(source: Pick<ByteReader, 'bytes' | 'view'>, position: number, base: number, length: number): void {
    const { usedSlots } = this
    while (usedSlots.length > 0) {
      const slot = usedSlots.items[--usedSlots.length]
      this.decoded[slot] = undefined
      this.decodedOffsets[slot] = NONE
    }
    this.base = base
    this.end = base + length
    this.source = source
    this.shift = position - base
  }

  setCurrent(record: unknown, time: number): void {
    this.current = record
    this.currentTime = time
    this.currentNumber++
  }

  previous(node: number): number {
    return this.source.view.getInt32(node + this.shift + PREVIOUS, true)
  }

  stepOf(node: number): number {
    return this.source.view.getInt32(node + this.shift + STEP, true)
  }

  offsetOf(node: number): number {
    return this.source.view.getInt32(node + this.shift + RECORD, true)
  }

  timeOf(node: number): number {
    return this.source.view.getFloat64(this.offsetOf(node) + this.shift, true)
  }

  recordOf(node: number): unknown {
    const offset = this.offsetOf(node)
    const slot = (offset >> 4) & (DECODED_SLOTS - 1)
    if (this.decodedOffsets[slot] === offset) return this.decoded[slot]
    this.reader.point(this.source.bytes, this.source.view, offset + this.shift + VALUE)
    const record = this.reader.value()
    if (this.decodedOffsets[slot] === NONE) this.usedSlots.push(slot)
    this.decodedOffsets[slot] = offset
    return (this.decoded[slot] = record)
  }

  /** What the step has taken up to that node, in order. */
  recordsOf(last: number, step: number): unknown[] {
    const records: unknown[] = []
    for (let node = this.lastIn(last, step); node !== NONE && this.stepOf(node) === step; node = this.previous(node))
      records.push(this.recordOf(node))
    // oxlint-disable-next-line unicorn/no-array-reverse -- the array is new
    return records.reverse()
  }

  /** The step's last node, from that one back, or `NONE`. */
  lastIn(last: number, step: number): number {
    let node = last
    while (node !== NONE && this.stepOf(node) > step) node = this.previous(node)
    return node !== NONE && this.stepOf(node) === step ? node : NONE
  }

  firstIn(last: number, step: number): number {
    let first = NONE
    for (let node = this.lastIn(last, step); node !== NONE && this.stepOf(node) === step; node = this.previous(node))
      first = node
    return first
  }

  /** The run's records by the names of their steps. A not-step has no name, and `empty` has a field for each of the others. */
  matchOf(run: Run, names: readonly (string | undefined)[], empty: object): Record<string, unknown[]> {
    const match: Record<string, unknown[]> = { ...empty }
    let node = run.last
    for (let step = names.length - 1; step >= 0; step--) {
      const name = names[step]
      if (name === undefined) continue
      let count = 0
      for (let each = node; each !== NONE && this.stepOf(each) === step; each = this.previous(each)) count++
      // oxlint-disable-next-line unicorn/no-new-array -- pushing would allocate room for 17
      const records = new Array<unknown>(run.took === step ? count + 1 : count)
      if (run.took === step) records[count] = this.current
      for (; count > 0; node = this.previous(node)) records[--count] = this.recordOf(node)
      match[name] = records
    }
    return match
  }

  /** The offsets of the run's records and the steps that took them, first to last. */
  chainOf(run: Run): { offsets: number[]; steps: number[] } {
    const [offsets, steps] = run.took === NONE ? [[], []] : [[this.end], [run.took]]
    for (let node = run.last; node !== NONE; node = this.previous(node)) {
      offsets.push(this.offsetOf(node))
      steps.push(this.stepOf(node))
    }
    return { offsets: offsets.toReversed(), steps: steps.toReversed() }
  }

  /** How many nodes those runs have between them. */
  countNodes(runs: readonly Run[]): number {
    return this.markEntries(runs).nodes
  }

  /**
   * Writes a new log of only what those runs hold, in the same order. `moved` gives each run with its new offsets. None may
   * have taken the current record. It costs time and memory in proportion to the old log.
   */
  compactInto(writer: ByteWriter, runs: readonly Run[]): { moved: (run: Run) => Run; nodes: number } {
    const { base, source } = this
    const { words, nodes } = this.markEntries(runs)
    // An entry refers only to earlier ones, whose marks have become their new offsets by then.
    const newOffset = (offset: number): number => (offset === NONE ? NONE : words[(offset - base) >> 2])
    for (let word = 0; word < words.length; word++) {
      const mark = words[word]
      if (mark === 0) continue
      const offset = base + 4 * word
      words[word] = writer.position
      if (mark === IS_NODE) {
        writeNode(writer, newOffset(this.previous(offset)), newOffset(this.offsetOf(offset)), this.stepOf(offset))
      } else {
        const from = offset + this.shift
        const bytes = VALUE + source.view.getInt32(from + VALUE_LENGTH, true)
        writer.reserve(bytes)
        writer.position += source.bytes.copy(writer.bytes, writer.position, from, from + bytes)
      }
    }
    const moved = ({ first, began, last, step, count, flags }: Run): Run =>
      new Run(newOffset(first), began, newOffset(last), NONE, step, count, flags)
    return { moved, nodes }
  }

  /** `words` has a mark for each word of the log at which an entry of those runs begins. */
  private markEntries(runs: readonly Run[]): { words: Int32Array; nodes: number } {
    const { base } = this
    const words = new Int32Array((this.end - base) >> 2)
    let nodes = 0
    for (const { last } of runs) {
      for (let node = last; node !== NONE && words[(node - base) >> 2] === 0; node = this.previous(node), nodes++) {
        words[(node - base) >> 2] = IS_NODE
        words[(this.offsetOf(node) - base) >> 2] = IS_RECORD
      }
    }
    return { words, nodes }
  }
}

/** Throws if the record cannot be stored. */
export function writeRecord(writer: ValueWriter, record: unknown, time: number): void {
  const at = writer.position
  writer.reserve(VALUE)
  writer.position += VALUE
  writer.value(record)
  while (writer.position % 4 !== 0) writer.u8(0)
  writer.view.setFloat64(at, time, true)
  writer.view.setInt32(at + VALUE_LENGTH, writer.position - at - VALUE, true)
}

export function writeNode(writer: ByteWriter, previous: number, record: number, step: number): void {
  writer.reserve(NODE_BYTES)
  const { view, position } = writer
  view.setInt32(position + PREVIOUS, previous, true)
  view.setInt32(position + RECORD, record, true)
  view.setInt32(position + STEP, step, true)
  writer.position = position + NODE_BYTES
}
