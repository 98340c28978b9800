// The model of each kind of keyed state, with a time to live in event time. `isUsed` says whether a state holds anything.
import { show } from '../text.js'

/** Wraps values in items that expire. `now` is how far event time has come, and `timestamp` is the current call's. */
export class Clock {
  now = -Infinity
  timestamp = undefined

  constructor(ttl) {
    this.ttl = ttl
  }

  advance(time) {
    this.now = Math.max(this.now, time)
  }

  expiry() {
    return this.ttl ? Math.max(this.timestamp, this.now) + this.ttl.after : Infinity
  }

  itemOf(value) {
    return { value, expiry: this.expiry() }
  }

  isAlive(item) {
    return item.expiry > this.now || !this.ttl
  }

  read(item) {
    if (item && this.ttl?.refreshOnRead) item.expiry = this.expiry()
    return item?.value
  }
}

export function valueState(clock) {
  let item
  const alive = () => (item && clock.isAlive(item) ? item : undefined)
  return {
    value: () => clock.read(alive()),
    update: (value) => void (item = value === undefined ? undefined : clock.itemOf(value)),
    clear: () => void (item = undefined),
    isUsed: () => alive() !== undefined,
  }
}

export function listState(clock) {
  let items = []
  const itemsOf = (values) => values.map((value) => clock.itemOf(value))
  return {
    get() {
      items = items.filter((item) => clock.isAlive(item))
      return items.map((item) => clock.read(item))
    },
    add: (value) => void items.push(clock.itemOf(value)),
    addAll: (values) => void items.push(...itemsOf(values)),
    update: (values) => void (items = itemsOf(values)),
    clear: () => void (items = []),
    isUsed: () => items.some((item) => clock.isAlive(item)),
  }
}

export function mapState(clock) {
  const items = new Map()
  let sweptAt
  function alive() {
    if (!clock.ttl || sweptAt === clock.now) return items
    for (const [name, item] of items) if (!clock.isAlive(item)) items.delete(name)
    sweptAt = clock.now
    return items
  }
  return {
    get size() {
      return alive().size
    },
    get: (key) => clock.read(alive().get(show(key))),
    contains(key) {
      // It counts as a read.
      this.get(key)
      return items.has(show(key))
    },
    put: (key, value) => void alive().set(show(key), { key, ...clock.itemOf(value) }),
    remove: (key) => void alive().delete(show(key)),
    clear: () => items.clear(),
    *keys() {
      for (const { key } of alive().values()) yield key
    },
    *[Symbol.iterator]() {
      for (const item of alive().values()) yield [item.key, clock.read(item)]
    },
    isUsed: () => alive().size > 0,
  }
}

export function reducingState(clock, reducer) {
  const { value, update, clear } = valueState(clock)
  return { get: value, add: (next) => update(value() === undefined ? next : reducer(value(), next)), clear }
}

export function aggregatingState(clock, { createAccumulator, add, getResult }) {
  const { value, update, clear } = valueState(clock)
  return {
    get: () => (value() === undefined ? undefined : getResult(value())),
    add: (next) => update(add(next, value() ?? createAccumulator())),
    clear,
  }
}
