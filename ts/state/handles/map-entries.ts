// Where the entries of live maps lie. With many keys the cost of a map is its cache misses, so an entry is no object, but
// a position in two arrays: one of values, which is all that a read needs, and one of details.
import type { Key } from '../../base/values.js'
import { copyValue } from '../../codec/copy.js'
import { checkKey, KeyMap } from '../../codec/keys.js'
import { MAP_SLOTS, MAX_COMMON_KEYS } from '../store/tier-limits.js'

export const enum Detail {
  /** The stored item, or until there is one the entry's rank. */
  Place,
  /** The size of the value when it was last decoded or weighed. */
  Bytes,
  /** 1 if a value has been put since the item was last written. */
  WasPut,
  Count,
}

export const DETAILS = [Detail.Place, Detail.Bytes, Detail.WasPut] as const

// These stand in for a value.

/** The store has not been asked for the key. */
export const UNKNOWN = Symbol('unknown')
export const ABSENT = Symbol('absent')
/** The key is present, and its value has not been decoded. */
export const UNREAD = Symbol('unread')

export const NO_INDEX = -1

/**
 * The maps of one state mostly use the same few keys, such as the names of rules. So the entries of its first few keys are a
 * table, with a row for each map. Reading one touches nothing else of the map.
 */
export class CommonEntries {
  readonly keys: Key[] = []
  values: unknown[] = []
  details = new Int32Array(0)
  private rows = 0
  private width = 0
  private readonly indexes = new Map<Key, number>()
  /** The last key that was found, since a change usually follows a `get` of the same key. NaN equals no key. */
  private lastKey: Key = NaN
  private lastIndex = 0

  indexOf(key: Key): number {
    if (key === this.lastKey) return this.lastIndex
    const index = this.indexes.get(key)
    if (index === undefined) return NO_INDEX
    this.lastKey = key
    return (this.lastIndex = index)
  }

  positionOf(row: number, index: number): number {
    return row * this.width + index
  }

  valueIn(row: number, key: Key): unknown {
    const index = this.indexOf(key)
    return index === NO_INDEX || row >= this.rows ? UNKNOWN : this.values[this.positionOf(row, index)]
  }

  /** Makes a place in that row for the key, and returns its index, unless it cannot be a common key. */
  reserve(row: number, key: Key): number {
    let index = this.indexOf(key)
    if (index === NO_INDEX) {
      if (this.keys.length === MAX_COMMON_KEYS || typeof key === 'object') return NO_INDEX
      checkKey(key)
      this.indexes.set(key, (index = this.keys.push(key) - 1))
    }
    if (row >= this.rows || index >= this.width)
      this.resize(row < this.rows ? this.rows : Math.min(row + (row >> 1), MAP_SLOTS) + 1)
    return index
  }

  /** Gives up the table's memory, and leaves room for other keys. No map may have an entry here. */
  clear(): void {
    this.keys.length = this.rows = this.width = 0
    this.values = []
    this.details = new Int32Array(0)
    this.indexes.clear()
    this.lastKey = NaN
  }

  private resize(rows: number): void {
    const width = this.keys.length
    // oxlint-disable-next-line unicorn/no-new-array -- pushing would copy millions of values again and again
    const values = new Array<unknown>(rows * width).fill(UNKNOWN)
    const details = new Int32Array(rows * width * Detail.Count)
    for (let from = 0; from < this.values.length; from++) {
      const to = from + Math.floor(from / this.width) * (width - this.width)
      values[to] = this.values[from]
      for (const detail of DETAILS) details[to * Detail.Count + detail] = this.details[from * Detail.Count + detail]
    }
    this.values = values
    this.details = details
    this.rows = rows
    this.width = width
  }
}

/** The other entries of one map. The position of each is the index of its key. */
export class OwnEntries {
  readonly keys: Key[] = []
  readonly values: unknown[] = []
  readonly details: number[] = []
  private readonly indexes = new KeyMap<number>()

  /** Throws if `key` is not a valid key. */
  indexOf(key: Key): number {
    return this.indexes.get(key) ?? NO_INDEX
  }

  add(key: Key): number {
    const index = this.keys.length
    this.indexes.set(key, index)
    // The caller may change an array after this.
    this.keys.push(copyValue(key))
    this.values.push(UNKNOWN)
    this.details.push(0, 0, 0)
    return index
  }
}
