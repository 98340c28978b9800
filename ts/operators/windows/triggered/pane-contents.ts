// What firing and purging do to a pane, with and without an evictor.
import type { Evictor, TimestampedValue } from '../../../api/evictors.js'
import type { Context } from '../../../api/functions.js'
import { show, TailraceError } from '../../../base/errors.js'
import type { Item } from '../../../state/store/column.js'
import type { KeyedStore } from '../../../state/store/keyed-store.js'
import { synchronous } from '../../core/failures.js'
import { type Firing, FIRST_FREE_BIT } from '../contents.js'
import type { WindowOperator } from '../window-operator.js'
import { checkField, fieldOf } from '../window-spec.js'
import { isIterable, type Window } from './assigners.js'

export function paneContentsFor(operator: WindowOperator, store: KeyedStore): PaneContents {
  const { evictor } = operator.spec
  return evictor === undefined ? new PaneContents(operator, store) : new EvictingContents(operator, store, evictor)
}

export class PaneContents {
  constructor(
    protected readonly operator: WindowOperator,
    protected readonly store: KeyedStore,
  ) {}

  add(pane: Item, record: unknown, input: number, shared: boolean): void {
    this.operator.contents.add(pane, record, input, shared)
  }

  merge(into: Item, from: Item): void {
    this.operator.contents.merge(into, from)
  }

  fire(pane: Item, { start, end }: Window, firing: Firing): void {
    this.operator.emit(start, end, firing, [pane])
  }

  purge(pane: Item): void {
    const { contents, panes } = this.operator
    contents.release(pane)
    this.store.native.resize(panes.valueCell(pane), 0, false)
    panes.setMarks(pane, panes.marks(pane) & ((1 << FIRST_FREE_BIT) - 1))
  }
}

/** A record of a pane, with its arrival number and the offsets of its bytes. */
interface Stored {
  readonly record: TimestampedValue<unknown>
  readonly number: number
  readonly from: number
  readonly to: number
}

/**
 * A pane is its records, each as `[timestamp, record]`. A firing costs O(records). Those that stay keep their bytes, so
 * nothing that the function does to them lasts.
 */
class EvictingContents extends PaneContents {
  private readonly records = this.operator.recordPanes!
  private readonly context: Pick<Context, 'currentWatermark' | 'currentProcessingTime'> = {
    currentWatermark: () => this.operator.eventTime.watermark,
    currentProcessingTime: () => this.operator.job.clock.now(),
  }

  constructor(
    operator: WindowOperator,
    store: KeyedStore,
    private readonly evictor: Evictor<unknown>,
  ) {
    super(operator, store)
  }

  override add(pane: Item, record: unknown): void {
    const { timestamp } = this.operator.outputs
    const field = fieldOf(this.operator.spec.fn)
    if (field !== undefined) checkField(field, record, this.readOne(pane))
    this.records.add(pane, [Number.isNaN(timestamp) ? undefined : timestamp, record], 0)
  }

  override merge(into: Item, from: Item): void {
    this.records.merge(into, from)
  }

  override fire(pane: Item, window: Window, firing: Firing): void {
    const { operator } = this
    if (this.store.memory.isEmpty(operator.panes.valueCell(pane))) return
    const { start, end } = window
    try {
      const values = this.evict(pane, window, 'evictBefore').map(({ record }) => record.value)
      operator.emit(start, end, firing, [], values)
      if (this.evictor.evictAfter !== undefined) this.evict(pane, window, 'evictAfter')
    } catch (error) {
      operator.caughtIn({ key: operator.currentKey(), start, end, firing }, error)
    }
  }

  /** Returns the records that stay, in the order of their arrival. */
  private evict(pane: Item, window: Window, method: keyof Evictor<unknown>): Stored[] {
    const all = this.read(pane)
    if (this.evictor[method] === undefined) return all
    const records = all.map(({ record }) => record)
    const given = synchronous(this.evictor[method](records, window, this.context), `The evictor's ${method}()`)
    if (!isIterable(given)) throw badEviction(method, window, given)
    const wanted = new Set(given)
    const kept = all.filter(({ record }) => wanted.delete(record))
    for (const stranger of wanted) throw badEviction(method, window, stranger)
    if (kept.length < all.length) this.keep(pane, kept)
    return kept
  }

  /** Any one record, or undefined if the pane has none. */
  private readOne(pane: Item): unknown {
    const { memory } = this.store
    const cell = this.operator.panes.valueCell(pane)
    if (memory.length(cell) === 0) return undefined
    const reader = memory.readerAt(memory.word(cell, 0), 0)
    reader.f64()
    return (reader.value() as unknown[])[1]
  }

  private read(pane: Item): Stored[] {
    const { memory } = this.store
    const cell = this.operator.panes.valueCell(pane)
    const length = memory.length(cell)
    if (length === 0) return []
    const all: Stored[] = []
    const reader = memory.readerAt(memory.word(cell, 0), 0)
    for (let from = 0, base = reader.position; from < length; from = reader.position - base) {
      const number = reader.f64()
      const [timestamp, value] = reader.value() as [number | undefined, unknown]
      all.push({ record: { value, timestamp }, number, from, to: reader.position - base })
    }
    // Only a merge leaves them out of order.
    const isSorted = all.every(({ number }, at) => at === 0 || all[at - 1].number < number)
    return isSorted ? all : all.sort((first, second) => first.number - second.number)
  }

  private keep(pane: Item, kept: readonly Stored[]): void {
    const { memory } = this.store
    const { writer } = memory
    const { bytes, position: base } = memory.readerAt(memory.word(this.operator.panes.valueCell(pane), 0), 0)
    writer.reset()
    for (let at = 0; at < kept.length;) {
      // Neighbours are copied together.
      const { from } = kept[at]
      let { to } = kept[at++]
      while (at < kept.length && kept[at].from === to) to = kept[at++].to
      writer.reserve(to - from)
      writer.position += bytes.copy(writer.bytes, writer.position, base + from, base + to)
    }
    this.purge(pane)
    if (kept.length > 0) this.records.addWritten(pane, kept.length, 1)
  }
}

function badEviction(method: string, { start, end }: Window, given: unknown): TailraceError {
  return new TailraceError(
    'BAD_WINDOW_RESULT',
    `The evictor's ${method}() gave ${show(given)} for the window [${start}, ${end}). It must return those that stay of ` +
      'the very objects that it got, as records.filter() does.',
  )
}
