import { Copier, copyValue } from '../../codec/copy.js'
import type { Address } from '../../native/store.js'
import type { Column, Item } from './column.js'
import type { KeyedStore } from './keyed-store.js'
import { LiveColumn } from './live-column.js'
import { HOT_SLOTS, LARGE_VALUE_BYTES } from './tier-limits.js'

/**
 * One value for each key, in whichever tier suits it. A value is first written as bytes, which checks and weighs it, and
 * becomes live at its next use. So keys that are used once cost the garbage collector nothing.
 */
export class Values extends LiveColumn<unknown> {
  private readonly copier = new Copier()

  /** Small values can be live only in the first `slots`. */
  constructor(
    store: KeyedStore,
    column: Column,
    private readonly slots: number,
  ) {
    super(store, column, slots)
    if (store.live.isCrowded) this.crowdingChanged(true)
  }

  /** The live value, if the current callback may use it with no bookkeeping. */
  unaudited(slot: number): unknown {
    return this.store.live.isAuditing ? undefined : this.get(slot)
  }

  /** With many keys, a value's bytes are prefetched with its key, and even looking for an object would be a cache miss. */
  crowdingChanged(isCrowded: boolean): void {
    this.limitTo(isCrowded ? Math.min(HOT_SLOTS, this.slots) : this.slots)
  }

  isEmpty(slot: number): boolean {
    return this.store.memory.isEmpty(this.cellOf(slot))
  }

  /** Undefined if there is none. A caller that changes the value must write it. */
  read(slot: number): unknown {
    const live = this.get(slot)
    if (live !== undefined) return live
    const { memory } = this.store
    const cell = this.cellOf(slot)
    const bytes = memory.length(cell)
    if (bytes === 0) return undefined
    const value = memory.decode(cell)
    if (value !== undefined && this.admits(slot, bytes)) this.keep(slot, value, bytes)
    return value
  }

  /** A value that the caller may change or keep. There must be one. */
  readCopy(slot: number): unknown {
    const live = this.get(slot)
    return live === undefined ? this.store.memory.decode(this.cellOf(slot)) : copyValue(live)
  }

  /** The slot's current value, copied if it is live and small. */
  snapshotOf(slot: number, value: unknown): unknown {
    return value === this.get(slot) ? this.own(value, this.bytesOf(slot)) : value
  }

  write(slot: number, value: unknown): void {
    const live = this.get(slot)
    if (live === undefined) return this.writeOverBytes(slot, value)
    const known = this.bytesOf(slot)
    const { isAuditing } = this.store.live
    const bytes = isAuditing ? this.weigh(slot, value, known) : known
    if (value === undefined || !this.admits(slot, bytes)) {
      this.drop(slot)
      return this.writeBack(slot, value)
    }
    const isTangled = isAuditing && bytes <= LARGE_VALUE_BYTES && this.store.live.needsUntangling(value)
    const own = value === live && !isTangled ? value : this.own(value, known)
    if (bytes === known) this.replace(slot, own)
    else this.keep(slot, own, bytes)
  }

  clear(slot: number): void {
    this.drop(slot)
    if (!this.isEmpty(slot)) this.store.native.resize(this.cellOf(slot), 0, false)
  }

  protected writeBack(slot: number, value: unknown): void {
    this.store.memory.write(this.cellOf(slot), value)
  }

  private writeOverBytes(slot: number, value: unknown): void {
    const { memory } = this.store
    const cell = this.cellOf(slot)
    const known = memory.length(cell)
    if (known === 0 || value === undefined || !this.admits(slot, known)) return memory.write(cell, value)
    const bytes = this.weigh(slot, value, 0)
    this.keep(slot, this.own(value, known), bytes)
  }

  /** The caller's object may be stored under other keys too. Copying a large one would make each use cost its size. */
  private own(value: unknown, known: number): unknown {
    return known > LARGE_VALUE_BYTES ? value : this.copier.copy(value)
  }
}

/** The values of a column's items. In place of a slot, each method takes `idOf(item)`. Only large values are live. */
export class ItemValues extends Values {
  constructor(store: KeyedStore, column: Column) {
    super(store, column, 0)
  }

  override spillKey(slot: number): void {
    const { column } = this
    for (let item = column.first(slot); item !== 0; item = column.next(item)) this.spill(idOf(item))
  }

  protected override cellOf(id: number): Address {
    return this.column.valueCell(id | 0)
  }

  protected override keySlotOf(id: number): number {
    return this.column.slotOf(id | 0)
  }
}

/** An address may be negative, and a slot never is. */
export function idOf(item: Item): number {
  return item >>> 0
}
