import type { MapState, Ttl } from '../api/state.js'
import type { Key } from '../api/values.js'
import { checkKey } from '../codec/keys.js'
import { UsageError } from '../errors.js'
import type { Column, Item } from './column.js'
import { DecodedMap, MapEntry } from './decoded-map.js'
import type { Holder, KeyedStore } from './keyed-store.js'
import { isMutable } from './value-state.js'

/** A map up to this size may have entries that are not stored yet. */
const SMALL = 32
/** More decoded entries than this are written back and forgotten. */
const MOST_DECODED = 4096
const ENTRY_OVERHEAD = 96

/** `get`, `put` and `remove` cost O(1) at any size, and a loop costs only as far as it goes. */
export class MapHandle implements MapState<Key, unknown>, Holder {
  readonly stateName: string
  private readonly store: KeyedStore
  private readonly column: Column
  private readonly ttl: Ttl | undefined
  private map: DecodedMap | undefined = undefined
  /** The entries that this callback may have changed. */
  private readonly used: (MapEntry | undefined)[] = []
  private usedCount = 0
  /** Spares the `put` that follows a missed `get` a second search. */
  private missing: Key | undefined = undefined

  constructor(store: KeyedStore, column: Column, ttl: Ttl | undefined) {
    this.stateName = column.info.name
    this.store = store
    this.column = column
    this.ttl = ttl
  }

  get size(): number {
    return this.current().size
  }

  isEmpty(): boolean {
    return this.current().size === 0
  }

  get(key: Key): unknown {
    const map = this.current()
    const entry = map.entries.get(key) ?? this.decode(map, key, this.find(map, key))
    return entry === undefined ? undefined : this.read(entry)
  }

  contains(key: Key): boolean {
    const map = this.current()
    const item = map.entries.get(key)?.item ?? (this.find(map, key) || undefined)
    if (item !== undefined && this.ttl?.refreshOnRead) this.column.setExpiry(item, this.store.expiryFor(this.ttl))
    return item !== undefined
  }

  put(key: Key, value: unknown): void {
    const map = this.current()
    const entry = map.entries.get(key) ?? this.add(map, key)
    entry.value = value
    this.use(entry)
    if (this.ttl !== undefined) this.column.setExpiry(entry.item, this.store.expiryFor(this.ttl))
  }

  putAll(entries: Iterable<readonly [Key, unknown]>): void {
    for (const [key, value] of entries) this.put(key, value)
  }

  remove(key: Key): void {
    const map = this.current()
    const entry = map.entries.get(key)
    const item = entry === undefined ? this.find(map, key) : entry.item
    if (entry === undefined && item === 0) return
    if (entry !== undefined) {
      map.entries.delete(key)
      map.weight -= entry.weight
      entry.removed = true
    }
    if (item === 0) map.unstored--
    else this.column.remove(item)
    map.size--
  }

  clear(): void {
    const map = this.current()
    for (const entry of map.entries.values()) entry.removed = true
    map.entries.clear()
    this.column.clear(map.slot)
    map.size = map.unstored = map.weight = 0
  }

  entries(): Iterable<readonly [Key, unknown]> {
    return this[Symbol.iterator]()
  }

  [Symbol.iterator](): Generator<readonly [Key, unknown]> {
    return this.walk((map, key, item) => [key, this.valueAt(map, key, item)])
  }

  keys(): Iterable<Key> {
    return this.walk((_map, key) => key)
  }

  values(): Iterable<unknown> {
    return this.walk((map, key, item) => this.valueAt(map, key, item))
  }

  settle(): void {
    const { store, used } = this
    const map = this.map!
    this.map = this.missing = undefined
    const cacheable = this.ttl === undefined && map.entries.size <= MOST_DECODED
    for (let i = 0; i < this.usedCount; i++) {
      const entry = used[i]!
      used[i] = undefined
      if (entry.removed) continue
      entry.dirty = map.dirty = true
      if (!cacheable) continue
      map.weight -= entry.weight
      entry.weigh(entry.value)
      map.weight += entry.weight
    }
    this.usedCount = 0
    if (cacheable && map.entries.size > 0 && store.isWorthCaching(map)) {
      return store.cache.keep(map, true, map.entries.size * ENTRY_OVERHEAD)
    }
    store.cache.drop(map)
    if (map.dirty) map.writeBack()
  }

  private current(): DecodedMap {
    if (this.map !== undefined) return this.map
    const { column, store } = this
    const slot = store.hold(this)
    const cached = store.cache.get(column.cell(slot)) as DecodedMap | undefined
    return (this.map = cached ?? new DecodedMap(store.memory, column, slot))
  }

  /** The stored item of a key that has no decoded entry. */
  private find(map: DecodedMap, key: Key): Item {
    if (map.entries.size === map.size || key === this.missing) return 0
    const item = this.column.find(map.slot, key)
    if (item === 0 && typeof key !== 'object') this.missing = key
    return item
  }

  private decode(map: DecodedMap, key: Key, item: Item): MapEntry | undefined {
    if (item === 0) return undefined
    const entry = new MapEntry(key, this.store.memory.decode(this.column.valueCell(item)), item)
    map.weight += entry.weight = this.store.memory.length(this.column.valueCell(item))
    map.entries.set(key, entry)
    return entry
  }

  private add(map: DecodedMap, key: Key): MapEntry {
    checkKey(key)
    let item = this.find(map, key)
    if (item === 0) {
      // An array key could be changed while it waited.
      if (this.ttl === undefined && map.size < SMALL && !Array.isArray(key)) map.unstored++
      else {
        map.storeEntries()
        item = this.column.insert(map.slot, this.ttl === undefined ? 0 : this.store.expiryFor(this.ttl), key)
      }
      map.size++
      this.missing = undefined
    }
    const entry = new MapEntry(key, undefined, item)
    map.entries.set(key, entry)
    return entry
  }

  private read(entry: MapEntry): unknown {
    if (isMutable(entry.value)) this.use(entry)
    if (this.ttl?.refreshOnRead) this.column.setExpiry(entry.item, this.store.expiryFor(this.ttl))
    return entry.value
  }

  private use(entry: MapEntry): void {
    if (entry.turn === this.store.turn) return
    entry.turn = this.store.turn
    this.used[this.usedCount++] = entry
  }

  private valueAt(map: DecodedMap, key: Key, item: Item): unknown {
    return this.read(map.entries.get(key) ?? this.decode(map, key, item)!)
  }

  private walk<T>(give: (map: DecodedMap, key: Key, item: Item) => T): Generator<T> {
    return this.steps(this.current(), this.store.turn, give)
  }

  private *steps<T>(map: DecodedMap, turn: number, give: (map: DecodedMap, key: Key, item: Item) => T): Generator<T> {
    for (let item = 0; ;) {
      if (turn !== this.store.turn) {
        throw new UsageError(
          'STALE_ITERATOR',
          `A loop over state '${this.stateName}' went on after its callback had returned. Copy the entries into an array first.`,
        )
      }
      map.storeEntries()
      item = item === 0 ? this.column.first(map.slot) : this.column.next(item)
      if (item === 0) return
      yield give(map, this.column.name(item), item)
    }
  }
}
