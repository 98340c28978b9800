/** A binary heap: `push` and `pop` cost O(log n). */
export class MinHeap<T> {
  private readonly items: T[] = []
  private readonly compare: (a: T, b: T) => number

  constructor(compare: (a: T, b: T) => number) {
    this.compare = compare
  }

  get size(): number {
    return this.items.length
  }

  unordered(): readonly T[] {
    return this.items
  }

  peek(): T | undefined {
    return this.items.at(0)
  }

  push(item: T): void {
    const { items } = this
    let at = items.length
    for (let parent = (at - 1) >> 1; at > 0 && this.compare(item, items[parent]) < 0; parent = (at - 1) >> 1) {
      items[at] = items[parent]
      at = parent
    }
    items[at] = item
  }

  /** The heap must not be empty. */
  pop(): T {
    const { items } = this
    const least = items[0]
    const moved = items.pop()!
    if (items.length === 0) return least
    let at = 0
    for (let child = 1; child < items.length; child = 2 * at + 1) {
      if (child + 1 < items.length && this.compare(items[child + 1], items[child]) < 0) child++
      if (this.compare(moved, items[child]) <= 0) break
      items[at] = items[child]
      at = child
    }
    items[at] = moved
    return least
  }
}
