import type { Key } from '../api/values.js'
import { KeyMap } from '../codec/keys.js'
import type { Column, Item } from './column.js'
import { Decoded, Weighed } from './decoded-cache.js'
import type { Memory } from './memory.js'

export class MapEntry extends Weighed {
  readonly key: Key
  value: unknown
  /** 0 until it has a stored item. */
  item: Item
  dirty = false
  removed = false
  /** The last callback that may have changed it. */
  turn = -1

  constructor(key: Key, value: unknown, item: Item) {
    super()
    this.key = key
    this.value = value
    this.item = item
  }
}

/**
 * The entries of one key's map that were used lately, over the stored items. Removals reach the store at once. New
 * entries of a small map wait here, after all the stored ones in order, and are often removed before they get there.
 */
export class DecodedMap extends Decoded {
  readonly entries = new KeyMap<MapEntry>()
  size: number
  unstored = 0
  private readonly memory: Memory
  private readonly column: Column

  constructor(memory: Memory, column: Column, slot: number) {
    super(column.cell(slot), slot, column.info.name)
    this.memory = memory
    this.column = column
    this.size = memory.length(this.cell)
  }

  /** Gives every entry its item, which puts the whole map in the store's order. The values may stay dirty. */
  storeEntries(): void {
    if (this.unstored === 0) return
    for (const entry of this.entries.values()) {
      if (entry.item === 0) entry.item = this.column.insert(this.slot, 0, entry.key)
    }
    this.unstored = 0
  }

  writeBack(): void {
    for (const entry of this.entries.values()) {
      if (!entry.dirty) continue
      this.memory.encode(entry.value)
      if (entry.item === 0) entry.item = this.column.insertWritten(this.slot, 0, entry.key)
      else this.memory.store(this.column.valueCell(entry.item))
      entry.dirty = false
    }
    this.unstored = 0
  }
}
