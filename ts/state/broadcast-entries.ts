import type { Key } from '../api/values.js'
import { KeyMap } from '../codec/keys.js'

type Pair = [Key, any]

/** A table up to this size is listed anew after each write. */
const MOST_LISTED = 256

/**
 * The decoded entries of one broadcast state. A job may loop over them for every record, and a Map's iterator makes a
 * pair for each entry each time, which was most of what such a job allocated. So a small table keeps its pairs.
 */
export class BroadcastEntries {
  readonly map = new KeyMap<unknown>()
  private listing: Listing | undefined = undefined

  /** Must come with every change to `map`. */
  changed(): void {
    this.listing = undefined
  }

  pairs(): IterableIterator<Pair> {
    if (this.listing === undefined) {
      if (this.map.size > MOST_LISTED) return this.map.entries()
      this.listing = { keys: [...this.map.keys()], values: [...this.map.values()], pairs: [...this.map.entries()] }
    }
    return new PairIterator(this.listing)
  }
}

interface Listing {
  readonly keys: readonly Key[]
  readonly values: readonly unknown[]
  readonly pairs: Pair[]
}

class PairIterator implements IterableIterator<Pair> {
  readonly #listing: Listing
  #at = 0

  constructor(listing: Listing) {
    this.#listing = listing
  }

  [Symbol.iterator](): this {
    return this
  }

  /** One result object for both cases, which V8 can then do without. */
  next(): IteratorResult<Pair> {
    const { keys, values, pairs } = this.#listing
    const at = this.#at++
    const done = at >= pairs.length
    let value: Pair | undefined
    if (!done) {
      value = pairs[at]
      // A pair that a caller has changed is mended, so that is no way to write.
      if (value[1] === values[at]) value[0] = keys[at]
      else value = pairs[at] = [keys[at], values[at]]
    }
    return { value, done } as IteratorResult<Pair>
  }
}
