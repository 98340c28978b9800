import { UsageError } from '../../base/errors.js'
import type { Address } from '../../native/store.js'
import type { Column, Item } from '../../state/store/column.js'
import type { KeyedStore } from '../../state/store/keyed-store.js'
import type { Memory } from '../../state/store/memory.js'
import type { Convert } from '../versioned-operator.js'
import { FIRST_FREE_BIT } from './contents.js'

const MAX_RECORDS = 16_000_000
export const BOTH_INPUTS = 0b11
// In a pane's marks: whether it has records of each input, then their number.
export const HAS_BOTH = BOTH_INPUTS << FIRST_FREE_BIT
export const COUNT_SHIFT = FIRST_FREE_BIT + 2

/**
 * Panes that are their records, encoded end to end. Each has a number before it, twice its place in the order of arrival
 * plus its input, by which merged panes are put back in order. Adding costs O(1) amortized.
 */
export class RecordPanes {
  arrivals = 0
  protected readonly memory: Memory
  protected readonly panes: Column

  constructor(store: KeyedStore, panes: Column) {
    this.memory = store.memory
    this.panes = panes
  }

  add(pane: Item, record: unknown, input: number): void {
    const { writer } = this.memory
    writer.reset()
    writer.f64(this.nextArrival(input))
    writer.value(record)
    this.addWritten(pane, 1, 1 << input)
  }

  /** The number to put before the next record. */
  nextArrival(input: number): number {
    return 2 * this.arrivals++ + input
  }

  /** Adds the records that the memory's writer holds. `inputs` has a bit for each input that they came from. */
  addWritten(pane: Item, records: number, inputs: number): void {
    this.note(pane, records, inputs << FIRST_FREE_BIT)
    this.memory.append(this.panes.valueCell(pane))
  }

  /** Costs the size of the smaller pane. */
  merge(into: Item, from: Item): void {
    const { memory, panes } = this
    const [target, source] = [panes.valueCell(into), panes.valueCell(from)]
    this.note(into, panes.marks(from) >>> COUNT_SHIFT, panes.marks(from) & HAS_BOTH)
    if (memory.length(source) > memory.length(target)) memory.swap(source, target)
    if (memory.length(source) > 0) memory.concatenate(target, source)
  }

  /** Puts the records of a saved pane, each converted, in the writer of the memory. */
  rewrite(cell: Address, convert: Convert): void {
    const { memory } = this
    const { writer } = memory
    const reader = memory.readerAt(memory.word(cell, 0), 0)
    writer.reset()
    for (const end = reader.position + memory.length(cell); reader.position < end;) {
      const number = reader.f64()
      writer.f64(number)
      writer.value(convert(reader.value(), isLeft(number) ? 0 : 1))
    }
  }

  private note(pane: Item, records: number, inputs: number): void {
    const marks = this.panes.marks(pane)
    if ((marks >>> COUNT_SHIFT) + records > MAX_RECORDS) throw tooManyRecords()
    this.panes.setMarks(pane, (marks + (records << COUNT_SHIFT)) | inputs)
  }
}

export function isLeft(number: number): boolean {
  return (number & 1) === 0
}

function tooManyRecords(): UsageError {
  return new UsageError(
    'TOO_MANY_ITEMS',
    'A window has reached the limit of 16 million records. Use reduce() or aggregate(), or a smaller window.',
  )
}
