import type { AggregateFunction, FoldingState, Ttl, ValueState } from '../api/state.js'
import type { Address } from '../native/store.js'
import type { Column } from './column.js'
import type { Holder, KeyedStore } from './keyed-store.js'

/** Whether a callback that has read this value could change it in place. */
export function isMutable(value: unknown): boolean {
  return typeof value === 'object' && value !== null
}

/** Decodes the value at its first use in a callback, and writes it back when the callback ends. */
export class ValueHandle implements ValueState<unknown>, Holder {
  readonly stateName: string
  protected readonly store: KeyedStore
  protected readonly column: Column
  protected slot = 0
  private cell: Address = 0
  private current: unknown = undefined
  private held = false
  private dirty = false

  constructor(store: KeyedStore, column: Column) {
    this.stateName = column.info.name
    this.store = store
    this.column = column
  }

  value(): unknown {
    if (!this.held) {
      this.hold()
      this.current = this.read()
      this.dirty = isMutable(this.current)
    }
    return this.current
  }

  update(value: unknown): void {
    if (!this.held) this.hold()
    this.dirty = true
    if (typeof value !== 'object' || value !== this.current) this.current = value
  }

  clear(): void {
    this.update(undefined)
  }

  settle(): void {
    const { current } = this
    this.held = false
    this.current = undefined
    if (this.dirty) this.write(current)
  }

  protected read(): unknown {
    return this.store.cells.read(this.cell)
  }

  protected write(value: unknown): void {
    if (value === undefined) this.store.cells.clear(this.cell)
    else this.store.cells.write(this.cell, value, this.slot, this.stateName)
  }

  private hold(): void {
    this.slot = this.store.hold(this)
    this.cell = this.column.cell(this.slot)
    this.held = true
    this.dirty = false
  }
}

/** A value with a TTL is a list of one item, since items are what the store expires. It is never cached. */
export class ExpiringValueHandle extends ValueHandle {
  private readonly ttl: Ttl
  /** NaN unless this callback has started the value's life anew. */
  private expiry = NaN

  constructor(store: KeyedStore, column: Column, ttl: Ttl) {
    super(store, column)
    this.ttl = ttl
  }

  override update(value: unknown): void {
    this.store.currentSlot()
    if (value !== undefined) this.expiry = this.store.expiryFor(this.ttl)
    super.update(value)
  }

  protected override read(): unknown {
    const item = this.column.first(this.slot)
    if (item === 0) return undefined
    if (this.ttl.refreshOnRead) this.column.setExpiry(item, this.store.expiryFor(this.ttl))
    return this.store.memory.decode(this.column.valueCell(item))
  }

  protected override write(value: unknown): void {
    const { column, expiry, slot } = this
    this.expiry = NaN
    if (value === undefined) return column.clear(slot)
    this.store.memory.encode(value)
    const item = column.first(slot)
    if (item === 0) return void column.insertWritten(slot, expiry)
    this.store.memory.store(column.valueCell(item))
    if (!Number.isNaN(expiry)) column.setExpiry(item, expiry)
  }
}

export class ReducingHandle implements FoldingState<unknown, unknown> {
  private readonly sum: ValueHandle
  private readonly reduce: (sum: unknown, value: unknown) => unknown

  constructor(sum: ValueHandle, reduce: (sum: unknown, value: unknown) => unknown) {
    this.sum = sum
    this.reduce = reduce
  }

  add(value: unknown): void {
    const { reduce } = this
    const sum = this.sum.value()
    this.sum.update(sum === undefined ? value : reduce(sum, value))
  }

  get(): unknown {
    return this.sum.value()
  }

  clear(): void {
    this.sum.clear()
  }
}

export class AggregatingHandle implements FoldingState<unknown, unknown> {
  private readonly accumulator: ValueHandle
  private readonly fn: AggregateFunction<unknown, unknown, unknown>

  constructor(accumulator: ValueHandle, fn: AggregateFunction<unknown, unknown, unknown>) {
    this.accumulator = accumulator
    this.fn = fn
  }

  add(value: unknown): void {
    const saved = this.accumulator.value()
    this.accumulator.update(this.fn.add(value, saved === undefined ? this.fn.createAccumulator() : saved))
  }

  get(): unknown {
    const accumulator = this.accumulator.value()
    return accumulator === undefined ? undefined : this.fn.getResult(accumulator)
  }

  clear(): void {
    this.accumulator.clear()
  }
}
