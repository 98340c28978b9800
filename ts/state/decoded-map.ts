import type { Key } from '../api/values.js'
import { copyValue } from '../codec/copy.js'
import { checkKey, KeyMap } from '../codec/keys.js'
import type { Column, Item } from './column.js'
import { Decoded } from './decoded-cache.js'
import type { Memory } from './memory.js'

/** Where an entry starts in `fields`. */
export type Entry = number

// An entry's fields, after its key.
const VALUE = 1
const ITEM = 2
/** 0 if the key is known to be absent; otherwise it rises with each entry added. */
const ORDER = 3
const WIDTH = 4
/** Up to this many entries are searched in turn. */
const SCANNED = 16
/** A map up to this size may have entries that are not stored yet. */
const SMALL = 32
/** Stands for a value that has not been decoded. */
const UNREAD = Symbol('unread')

/**
 * What is known of one key's map: the entries used lately, over the stored items. Removals reach the store at once. New
 * entries of a small map wait here, after all the stored ones in order, and are often removed before they get there.
 *
 * The entries lie in one flat array, and a removed one keeps its place for the key's return. With many keys the cost of
 * a map is its cache misses, and an object for each entry took several times as long.
 */
export class DecodedMap extends Decoded {
  size: number
  /** The entries here whose key is present. */
  present = 0
  /** The bytes of the largest value seen, which stand for those of each. */
  heaviest = 0
  private unstored = 0
  private added = 0
  private fields: unknown[] = []
  private index: KeyMap<Entry> | undefined = undefined
  private readonly memory: Memory
  private readonly column: Column

  constructor(memory: Memory, column: Column, slot: number) {
    super(column.cell(slot), slot, column.info.name)
    this.memory = memory
    this.column = column
    this.size = memory.length(this.cell)
  }

  get known(): number {
    return this.fields.length / WIDTH
  }

  /** The key's entry, present or not. A caller that has the key's item spares a search by giving it. */
  entryFor(key: Key, item: Item = 0): Entry {
    const { fields, index } = this
    if (index !== undefined) return index.get(key) ?? this.learn(key, item)
    for (let entry = 0; entry < fields.length; entry += WIDTH) if (fields[entry] === key) return entry
    return this.learn(key, item)
  }

  has(entry: Entry): boolean {
    return this.fields[entry + ORDER] !== 0
  }

  item(entry: Entry): Item {
    return this.fields[entry + ITEM] as Item
  }

  value(entry: Entry): unknown {
    const value = this.fields[entry + VALUE]
    return value === UNREAD ? this.read(entry) : value
  }

  setValue(entry: Entry, value: unknown): void {
    this.fields[entry + VALUE] = value
  }

  /** Makes an absent entry the last. With an expiry, or in a large map, it gets its item at once. */
  add(entry: Entry, expiry: number | undefined): void {
    const { fields } = this
    if (expiry === undefined && this.size < SMALL) this.unstored++
    else {
      this.storeEntries()
      fields[entry + ITEM] = this.column.insert(this.slot, expiry ?? 0, fields[entry] as Key)
    }
    fields[entry + ORDER] = ++this.added
    this.present++
    this.size++
  }

  remove(entry: Entry): void {
    const { fields } = this
    if (fields[entry + ITEM] === 0) this.unstored--
    else this.column.remove(this.item(entry))
    fields[entry + VALUE] = undefined
    fields[entry + ITEM] = fields[entry + ORDER] = 0
    this.present--
    this.size--
  }

  clear(): void {
    this.column.clear(this.slot)
    this.fields = []
    this.index = undefined
    this.size = this.present = this.unstored = 0
  }

  /** Gives every entry its item, which puts the whole map in the store's order. The values stay dirty. */
  storeEntries(): void {
    if (this.unstored === 0) return
    for (const entry of this.unstoredEntries())
      this.fields[entry + ITEM] = this.column.insert(this.slot, 0, this.fields[entry] as Key)
    this.unstored = 0
  }

  writeBack(): void {
    const { column, fields, memory } = this
    for (let entry = 0; entry < fields.length; entry += WIDTH) {
      if (fields[entry + ITEM] === 0 || fields[entry + VALUE] === UNREAD) continue
      memory.encode(fields[entry + VALUE])
      memory.store(column.valueCell(this.item(entry)))
    }
    if (this.unstored === 0) return
    for (const entry of this.unstoredEntries()) {
      memory.encode(fields[entry + VALUE])
      fields[entry + ITEM] = column.insertWritten(this.slot, 0, fields[entry] as Key)
      this.unstored--
    }
  }

  /** Throws if the entry's value cannot be stored. */
  check(entry: Entry): void {
    if (this.has(entry)) this.heaviest = Math.max(this.heaviest, this.measure(this.value(entry)))
  }

  /** Forgets the absent keys once they are many. It moves the entries, so it must come between callbacks. */
  compact(): void {
    const old = this.fields
    if (old.length <= (2 * this.present + SCANNED) * WIDTH) return
    this.fields = []
    this.index = undefined
    for (let entry = 0; entry < old.length; entry += WIDTH) {
      if (old[entry + ORDER] !== 0)
        this.append(old[entry] as Key, old[entry + VALUE], old[entry + ITEM] as Item, old[entry + ORDER] as number)
    }
  }

  private learn(key: Key, given: Item): Entry {
    checkKey(key)
    const item = given || (this.present === this.size ? 0 : this.column.find(this.slot, key))
    if (item === 0) return this.append(key, undefined, 0, 0)
    this.present++
    return this.append(key, UNREAD, item, 1)
  }

  private append(key: Key, value: unknown, item: Item, order: number): Entry {
    const { fields } = this
    const entry = fields.length
    const isArray = typeof key === 'object' && key !== null
    // The caller may change an array after this.
    fields.push(isArray ? copyValue(key) : key, value, item, order)
    if (this.index !== undefined) this.index.set(key, entry)
    else if (isArray || entry === SCANNED * WIDTH) {
      this.index = new KeyMap()
      for (let at = 0; at <= entry; at += WIDTH) this.index.set(fields[at] as Key, at)
    }
    return entry
  }

  private read(entry: Entry): unknown {
    const cell = this.column.valueCell(this.item(entry))
    this.heaviest = Math.max(this.heaviest, this.memory.length(cell))
    return (this.fields[entry + VALUE] = this.memory.decode(cell))
  }

  private unstoredEntries(): Entry[] {
    const { fields } = this
    const entries: Entry[] = []
    for (let entry = 0; entry < fields.length; entry += WIDTH)
      if (fields[entry + ITEM] === 0 && this.has(entry)) entries.push(entry)
    return entries.length > 1
      ? entries.sort((a, b) => (fields[a + ORDER] as number) - (fields[b + ORDER] as number))
      : entries
  }
}
