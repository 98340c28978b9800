import type { Key } from '../../base/values.js'
import type { Column, Item } from '../store/column.js'
import { LiveColumn } from '../store/live-column.js'
import type { Memory } from '../store/memory.js'
import { MapKeyIndex } from './map-key-index.js'

/** The offset of a key's fields in the flat array. It is valid until the callback ends, or the map is cleared. */
export type Entry = number
export const NO_ENTRY = -1

// An entry's fields.
const ORDER = 0
const VALUE = 1
const ITEM = 2
/** The size of the value when it was last decoded or weighed. */
const BYTES = 3
const WIDTH = 4

// An ORDER above 0 means that the key is present. It rises with each entry added, which keeps insertion order.
const UNKNOWN = -1
const ABSENT = 0

/** A map up to this size may have entries that are not stored yet. */
const SMALL_MAP_SIZE = 32
/** Stands for a value that has not been decoded. */
export const UNREAD = Symbol('unread')
/** Roughly what a key's fields and its place in the index take. */
const KEY_OVERHEAD_BYTES = 64

/**
 * What is known of one key's map: the entries used lately, over the stored items. Removals reach the store at once. New
 * entries of a small map wait here, after all the stored ones in order, and are often removed before they get there.
 *
 * The entries lie in one flat array, and a removed one keeps its place for the key's return. With many keys the cost of
 * a map is its cache misses, and an object for each entry took twice as long.
 */
export class LiveMap {
  size: number
  /** The entries here whose key is present. */
  present = 0
  /** The sum of the entries' sizes. That of a removed entry counts on, as the estimate for when its key returns. */
  valueBytes = 0
  private unstored = 0
  private added = 0
  private fields: unknown[] = []
  private keyIndex: MapKeyIndex

  constructor(
    private readonly memory: Memory,
    private readonly column: Column,
    readonly slot: number,
    keyIndex: MapKeyIndex,
  ) {
    this.keyIndex = keyIndex
    this.size = column.count(slot)
  }

  get known(): number {
    return this.fields.length >> 2
  }

  bytes(): number {
    return this.valueBytes + this.known * KEY_OVERHEAD_BYTES
  }

  /** The key's entry, present or not, if the key has been used here. */
  knownEntry(key: Key): Entry {
    const index = this.keyIndex.of(key)
    if (index === undefined) return NO_ENTRY
    const entry = index * WIDTH
    return entry < this.fields.length && this.order(entry) !== UNKNOWN ? entry : NO_ENTRY
  }

  /** Makes the entry of a key that has none. A caller that has the key's item spares a search by giving it. */
  learn(key: Key, given: Item): Entry {
    const { fields } = this
    const entry = (this.keyIndex.of(key) ?? this.newIndex(key)) * WIDTH
    const item = given || (this.present === this.size ? 0 : this.column.find(this.slot, key))
    while (fields.length <= entry) fields.push(UNKNOWN, undefined, 0, 0)
    fields[entry + ORDER] = item === 0 ? ABSENT : 1
    if (item === 0) return entry
    fields[entry + VALUE] = UNREAD
    fields[entry + ITEM] = item
    this.present++
    return entry
  }

  has(entry: Entry): boolean {
    return this.order(entry) > ABSENT
  }

  item(entry: Entry): Item {
    return this.fields[entry + ITEM] as Item
  }

  /** May be `UNREAD`. */
  value(entry: Entry): unknown {
    return this.fields[entry + VALUE]
  }

  setValue(entry: Entry, value: unknown): void {
    this.fields[entry + VALUE] = value
  }

  decode(entry: Entry): unknown {
    const cell = this.column.valueCell(this.item(entry))
    this.setBytes(entry, this.memory.length(cell))
    return (this.fields[entry + VALUE] = this.memory.decode(cell))
  }

  bytesOf(entry: Entry): number {
    return this.fields[entry + BYTES] as number
  }

  setBytes(entry: Entry, bytes: number): void {
    this.valueBytes += bytes - this.bytesOf(entry)
    this.fields[entry + BYTES] = bytes
  }

  /**
   * Makes an absent entry present, and last in order. With an expiry, or in a large map, it gets its stored item at
   * once.
   */
  add(entry: Entry, expiry: number | undefined): void {
    if (expiry === undefined && this.size < SMALL_MAP_SIZE) this.unstored++
    else {
      this.storeEntries()
      this.fields[entry + ITEM] = this.column.insert(this.slot, expiry ?? 0, this.keyOf(entry))
    }
    this.fields[entry + ORDER] = ++this.added
    this.present++
    this.size++
  }

  remove(entry: Entry): void {
    const { fields } = this
    if (this.item(entry) === 0) this.unstored--
    else this.column.remove(this.item(entry))
    fields[entry + ORDER] = ABSENT
    fields[entry + VALUE] = undefined
    fields[entry + ITEM] = 0
    this.present--
    this.size--
  }

  clear(): void {
    this.column.clear(this.slot)
    this.fields = []
    if (!this.keyIndex.shared) this.keyIndex = new MapKeyIndex(false)
    this.size = this.present = this.unstored = this.valueBytes = 0
  }

  /** Gives every entry its item, which puts the whole map in the store's order. Their values are not written. */
  storeEntries(): void {
    if (this.unstored === 0) return
    for (const entry of this.unstoredEntries()) {
      this.fields[entry + ITEM] = this.column.insert(this.slot, 0, this.keyOf(entry))
    }
    this.unstored = 0
  }

  writeBack(): void {
    const { column, fields, memory } = this
    for (let entry = 0; entry < fields.length; entry += WIDTH) {
      if (this.item(entry) === 0 || fields[entry + VALUE] === UNREAD) continue
      memory.write(column.valueCell(this.item(entry)), fields[entry + VALUE])
    }
    if (this.unstored === 0) return
    for (const entry of this.unstoredEntries()) {
      memory.encode(fields[entry + VALUE])
      fields[entry + ITEM] = column.insertWritten(this.slot, 0, this.keyOf(entry))
      this.unstored--
    }
  }

  /** Forgets the absent keys once they are many. It moves the entries, so it must come between callbacks. */
  compact(): void {
    if (this.known <= 2 * this.present + SMALL_MAP_SIZE) return
    const { fields, keyIndex } = this
    this.fields = []
    this.keyIndex = new MapKeyIndex(false)
    this.valueBytes = 0
    for (let entry = 0; entry < fields.length; entry += WIDTH) {
      if ((fields[entry + ORDER] as number) <= ABSENT) continue
      this.keyIndex.add(keyIndex.keys[entry / WIDTH])
      this.fields.push(...fields.slice(entry, entry + WIDTH))
      this.valueBytes += fields[entry + BYTES] as number
    }
  }

  private order(entry: Entry): number {
    return this.fields[entry + ORDER] as number
  }

  private keyOf(entry: Entry): Key {
    return this.keyIndex.keys[entry >> 2]
  }

  /** A map that outgrows the shared index gets its own with the same numbers, since the callback may hold entries. */
  private newIndex(key: Key): number {
    if (this.keyIndex.isFull()) {
      const { keys } = this.keyIndex
      this.keyIndex = new MapKeyIndex(false)
      for (let index = 0; index < this.known; index++) this.keyIndex.add(keys[index])
    }
    return this.keyIndex.add(key)
  }

  private unstoredEntries(): Entry[] {
    const entries: Entry[] = []
    for (let entry = 0; entry < this.fields.length; entry += WIDTH) {
      if (this.item(entry) === 0 && this.has(entry)) entries.push(entry)
    }
    return entries.length > 1 ? entries.sort((a, b) => this.order(a) - this.order(b)) : entries
  }
}

export class LiveMaps extends LiveColumn<LiveMap> {
  protected writeBack(_slot: number, map: LiveMap): void {
    map.writeBack()
  }
}
