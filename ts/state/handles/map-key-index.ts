import type { Key } from '../../base/values.js'
import { copyValue } from '../../codec/copy.js'
import { KeyMap } from '../../codec/keys.js'

/** How many keys the index that a state's maps share can hold. */
const MAX_SHARED_KEYS = 16

/**
 * Numbers the keys of a live map. The maps of one state mostly use the same few keys, such as the names of rules, so
 * they share one numbering, which stays in the processor's cache, until one of them needs a key that does not fit.
 */
export class MapKeyIndex {
  readonly keys: Key[] = []
  readonly shared: boolean
  private readonly indexes = new KeyMap<number>()
  /** The last scalar key that was found, since a change usually follows a `get` of the same key. NaN equals no key. */
  private lastKey: Key = NaN
  private lastIndex = 0

  constructor(shared: boolean) {
    this.shared = shared
  }

  /** Throws if `key` is not a valid key. */
  of(key: Key): number | undefined {
    if (key === this.lastKey) return this.lastIndex
    const index = this.indexes.get(key)
    if (index === undefined || typeof key === 'object') return index
    this.lastKey = key
    return (this.lastIndex = index)
  }

  isFull(): boolean {
    return this.shared && this.keys.length === MAX_SHARED_KEYS
  }

  add(key: Key): number {
    const index = this.keys.length
    this.indexes.set(key, index)
    // The caller may change an array after this.
    this.keys.push(copyValue(key))
    return index
  }
}
