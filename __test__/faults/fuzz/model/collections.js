// The containers of the model.

export const ensure = (map, key, make) => map.get(key) ?? map.set(key, make()).get(key)

/** A binary heap of items that have a `time`. */
export class TimeQueue {
  items = []

  push(item) {
    const { items } = this
    let at = items.length
    for (; at > 0 && items[(at - 1) >> 1].time > item.time; at = (at - 1) >> 1) items[at] = items[(at - 1) >> 1]
    items[at] = item
  }

  /** Removes and yields the items up to and at `time`, with those that are pushed meanwhile. */
  *takeUntil(time) {
    while (this.items.length > 0 && this.items[0].time <= time) yield this.pop()
  }

  pop() {
    const { items } = this
    const [first, last] = [items[0], items.pop()]
    if (items.length === 0) return first
    let at = 0
    for (let child = 1; child < items.length; child = 2 * at + 1) {
      if (child + 1 < items.length && items[child + 1].time < items[child].time) child++
      if (items[child].time >= last.time) break
      items[at] = items[child]
      at = child
    }
    items[at] = last
    return first
  }
}
