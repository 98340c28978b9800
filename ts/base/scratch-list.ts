/**
 * A list that is emptied and filled again for each record. An array gives its memory up when it is emptied, and so would
 * allocate each time. This one keeps it, and with it the old items, until they are overwritten.
 */
export class ScratchList<T> {
  length: number
  /** Valid up to `length`. */
  readonly items: T[]

  constructor(...items: T[]) {
    this.items = items
    this.length = items.length
  }

  push(item: T): void {
    this.items[this.length++] = item
  }

  toArray(): T[] {
    return this.items.slice(0, this.length)
  }
}
