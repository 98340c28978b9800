/**
 * A list that is emptied and filled again for each record. An array gives its memory up when it is emptied, and so would
 * allocate each time. This one keeps it, and with it the old items, until they are overwritten.
 */
export class ScratchList<T> {
  length = 0

  /** Valid up to `length`. The first item gives every list the same kind of array, numbers or not, which keeps `push` quick. */
  readonly items = [undefined] as T[]

  push(item: T): void {
    this.items[this.length++] = item
  }

  toArray(): T[] {
    return this.items.slice(0, this.length)
  }
}
