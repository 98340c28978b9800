import { measureValue } from '../../codec/measure.js'
import type { Address } from '../../native/store.js'
import type { Column } from './column.js'
import type { KeyedStore } from './keyed-store.js'
import type { LiveState, LiveTier } from './live-tier.js'
import { LARGE_VALUE_BYTES } from './tier-limits.js'

/** Roughly what a live entry takes beyond its encoded bytes. */
export const ENTRY_OVERHEAD_BYTES = 48

/**
 * The live entries of one column, by slot. While a slot has one, the bytes of its cell may be out of date, and the cell is
 * pinned, so that the native store keeps the key.
 */
export abstract class LiveColumn<Entry> implements LiveState {
  readonly stateName: string
  protected readonly store: KeyedStore
  protected readonly column: Column
  private readonly tier: LiveTier
  private nearSlots: number
  private readonly near: (Entry | undefined)[] = []
  private readonly nearBytes: number[] = []
  /** The entries of later slots, which are all large. */
  private readonly far = new Map<number, { entry: Entry; bytes: number }>()
  private readonly largeAudits = new Map<number, number>()
  private count = 0
  private totalBytes = 0

  /** Small entries can be live only in the first `nearSlots`. */
  constructor(store: KeyedStore, column: Column, nearSlots: number) {
    this.stateName = column.info.name
    this.store = store
    this.column = column
    this.tier = store.live
    this.nearSlots = nearSlots
    store.live.add(this)
  }

  /** Brings the bytes of the slot's cell up to date. */
  protected abstract writeBack(slot: number, entry: Entry): void

  get(slot: number): Entry | undefined {
    const { near, far } = this
    if (slot < near.length) return near[slot]
    return far.size === 0 ? undefined : far.get(slot)?.entry
  }

  /** The slot must have an entry. */
  replace(slot: number, entry: Entry): void {
    if (slot < this.near.length) this.near[slot] = entry
    else this.far.get(slot)!.entry = entry
  }

  /** Whether an entry of this size should become live, or stay so. */
  admits(slot: number, bytes: number): boolean {
    if (bytes > LARGE_VALUE_BYTES) return true
    return slot < this.nearSlots && (this.tier.hasRoom || this.get(slot) !== undefined)
  }

  /** Adds an entry, or replaces one and takes note of its new size. */
  keep(slot: number, entry: Entry, bytes: number): void {
    const growth = bytes - this.bytesOf(slot)
    this.totalBytes += growth
    if (this.get(slot) !== undefined) this.tier.noteGrowth(growth, this.count)
    else {
      this.count++
      this.store.memory.pin(this.cellOf(slot))
      this.tier.noteArrival(bytes)
    }
    if (slot >= this.nearSlots) return void this.far.set(slot, { entry, bytes })
    while (this.near.length <= slot) {
      this.near.push(undefined)
      this.nearBytes.push(0)
    }
    this.near[slot] = entry
    this.nearBytes[slot] = bytes
  }

  /** Forgets the slot's entry, if it has one, without writing it back. */
  drop(slot: number): void {
    if (this.get(slot) === undefined) return
    this.count--
    this.totalBytes -= this.bytesOf(slot)
    this.store.memory.unpin(this.cellOf(slot))
    if (this.largeAudits.size > 0) this.largeAudits.delete(slot)
    if (slot >= this.near.length) return void this.far.delete(slot)
    this.near[slot] = undefined
    this.nearBytes[slot] = 0
  }

  /** As of its last weighing; 0 if the slot has no entry. */
  bytesOf(slot: number): number {
    if (slot < this.near.length) return this.nearBytes[slot]
    return this.far.size === 0 ? 0 : (this.far.get(slot)?.bytes ?? 0)
  }

  /** Estimates the bytes of a value that last had `known`, and throws if it cannot be stored. */
  weigh(slot: number, value: unknown, known: number): number {
    const bytes = measureValue(value, this.isWorthWeighing(slot, known) ? Infinity : LARGE_VALUE_BYTES)
    return bytes === Infinity ? known : bytes
  }

  /** A large entry is weighed in full only at its 1st, 2nd, 4th… audit, which keeps the cost of a use constant. */
  isWorthWeighing(slot: number, known: number): boolean {
    if (known <= LARGE_VALUE_BYTES) return true
    const audits = (this.largeAudits.get(slot) ?? 0) + 1
    this.largeAudits.set(slot, audits)
    return (audits & (audits - 1)) === 0
  }

  bytes(): number {
    return this.totalBytes + this.count * ENTRY_OVERHEAD_BYTES
  }

  spillKey(slot: number): void {
    this.spill(slot)
  }

  spillAll(spared: number): void {
    for (const slot of this.far.keys()) if (this.keySlotOf(slot) !== spared) this.spill(slot)
    // `count` ends the scan early, and spares an idle job all of it.
    const left = spared >= 0 && this.get(spared) !== undefined ? 1 : 0
    for (let slot = 0; slot < this.near.length && this.count > left; slot++) if (slot !== spared) this.spill(slot)
  }

  save(wasUsed: Uint8Array): void {
    const { memory } = this.store
    this.largeAudits.clear()
    for (const slot of this.far.keys()) this.spill(slot)
    for (let slot = 0, kept = 0; slot < this.near.length && kept < this.count; slot++) {
      const entry = this.near[slot]
      if (entry === undefined) continue
      if (wasUsed[slot] === 0) {
        this.drop(slot)
        this.released(entry)
        continue
      }
      // Only a cell that is not pinned can be overwritten in place.
      memory.unpin(this.cellOf(slot))
      this.tryWriteBack(slot, entry)
      memory.pin(this.cellOf(slot))
      kept++
    }
  }

  /** Changes the slots in which small entries can be live. It spills them all, so no callback may be running. */
  protected limitTo(nearSlots: number): void {
    this.spillAll(-1)
    this.nearSlots = nearSlots
    this.near.length = this.nearBytes.length = 0
  }

  protected spill(slot: number): void {
    const entry = this.get(slot)
    if (entry === undefined) return
    this.drop(slot)
    this.tryWriteBack(slot, entry)
    this.released(entry)
  }

  /** Called for an entry that a spill or a checkpoint has taken out of the tier. */
  protected released(_entry: Entry): void {}

  private tryWriteBack(slot: number, entry: Entry): void {
    try {
      this.writeBack(slot, entry)
    } catch (error) {
      throw this.store.writeBackFailure(error, this.stateName, this.keySlotOf(slot))
    }
  }

  protected cellOf(slot: number): Address {
    return this.column.cell(slot)
  }

  /** For a subclass whose entries are found by something other than their key's slot. */
  protected keySlotOf(slot: number): number {
    return slot
  }
}
