// The handles of state that belongs to a window. Each kind is one value for each window: a list an array, a map a Map.
import type { ListState, MapState, ValueState } from '../../../api/state.js'
import type { Key } from '../../../base/values.js'
import { Copier } from '../../../codec/copy.js'
import { checkKey, KeyMap } from '../../../codec/keys.js'
import type { Item } from '../../../state/store/column.js'
import { isMutable } from '../../../state/handles/value-state.js'
import type { KeyedStore } from '../../../state/store/keyed-store.js'
import type { Bounds, WindowValues } from './window-items.js'

export interface WindowScope {
  readonly store: KeyedStore
  /** Whether its callbacks can emit, and so hand a list's array to a later operator. */
  readonly emits: boolean
  /** Has the handle flushed when the user's call ends, and returns the current window. */
  enter(handle: WindowValue<any>): Bounds
}

/** It holds the current window's value from its first use in a call until `flush`, since the call may change it. */
export class WindowValue<V> implements ValueState<V> {
  private window: Bounds | undefined = undefined
  private slot = 0
  private item: Item = 0
  private current: V | undefined = undefined
  private isDirty = false

  constructor(
    protected readonly scope: WindowScope,
    private readonly values: WindowValues,
  ) {}

  value(): V | undefined {
    if (this.window !== undefined) return this.current
    this.open()
    this.current = this.values.read(this.item) as V | undefined
    this.isDirty = isMutable(this.current)
    return this.current
  }

  update(value: V | undefined): void {
    if (this.window === undefined) this.open()
    this.current = value
    this.isDirty = true
  }

  clear(): void {
    this.update(undefined)
  }

  flush(): void {
    const { window, current, slot } = this
    this.window = this.current = undefined
    try {
      if (this.isDirty) this.values.write(slot, window!, this.item, this.settle(current))
    } catch (error) {
      throw this.scope.store.writeBackFailure(error, this.values.column.info.name, slot)
    }
  }

  /** What to store of the value that the call has left. */
  protected settle(value: V | undefined): V | undefined {
    return value
  }

  private open(): void {
    this.isDirty = false
    this.slot = this.scope.store.currentSlot()
    this.window = this.scope.enter(this)
    this.item = this.values.find(this.slot, this.window)
  }
}

class ListValue extends WindowValue<unknown[]> {
  /** `get` has given the array itself to this call. */
  isLent = false
  /** How many of the last items this call added. */
  added = 0
  private readonly copier = new Copier()

  /** A large list stays live, and a function may fill one object again for each item. */
  protected override settle(items: unknown[] = []): unknown[] | undefined {
    const own = this.isLent && this.scope.emits ? items.slice() : items
    for (let at = own.length - this.added; at < own.length; at++) own[at] = this.copier.copy(own[at])
    this.isLent = false
    this.added = 0
    return own.length === 0 ? undefined : own
  }
}

export class WindowList implements ListState<unknown> {
  private readonly list: ListValue

  constructor(scope: WindowScope, values: WindowValues) {
    this.list = new ListValue(scope, values)
  }

  get(): readonly unknown[] {
    const items = this.list.value()
    this.list.isLent = items !== undefined
    return items ?? []
  }

  add(value: unknown): void {
    const { list } = this
    const items = (list.isLent ? list.value()!.slice() : list.value()) ?? []
    items.push(value)
    list.update(items)
    list.isLent = false
    list.added++
  }

  addAll(values: Iterable<unknown>): void {
    for (const value of values) this.add(value)
  }

  update(values: Iterable<unknown>): void {
    this.list.update([...values])
    this.list.isLent = false
    this.list.added = 0
  }

  clear(): void {
    this.update([])
  }
}

type Entries = Map<Key, unknown>

class MapValue extends WindowValue<Entries> {
  protected override settle(entries: Entries | undefined): Entries | undefined {
    return entries?.size === 0 ? undefined : entries
  }
}

/** A Map compares arrays by identity. So this finds, for each array key, the one copy that stands for it in a map. */
const arrayKeys = new WeakMap<Entries, KeyMap<Key>>()

function arrayKeysOf(entries: Entries): KeyMap<Key> {
  let known = arrayKeys.get(entries)
  if (known !== undefined) return known
  arrayKeys.set(entries, (known = new KeyMap()))
  for (const key of entries.keys()) if (isMutable(key)) known.set(key, key)
  return known
}

function ownKey(entries: Entries, key: Key): Key {
  if (isMutable(key)) return arrayKeysOf(entries).get(key) ?? key
  checkKey(key)
  return key
}

function copyOfKey(key: Key): Key {
  return isMutable(key) ? (key as Key[]).map(copyOfKey) : key
}

/** The methods of a map state that follow from the others. */
export abstract class DerivedMap implements MapState<Key, unknown> {
  abstract readonly size: number
  abstract get(key: Key): unknown
  abstract put(key: Key, value: unknown): void
  abstract remove(key: Key): void
  abstract contains(key: Key): boolean
  abstract clear(): void
  abstract [Symbol.iterator](): IterableIterator<readonly [Key, unknown]>

  putAll(entries: Iterable<readonly [Key, unknown]>): void {
    for (const [key, value] of entries) this.put(key, value)
  }

  isEmpty(): boolean {
    return this.size === 0
  }

  entries(): Iterable<readonly [Key, unknown]> {
    return this[Symbol.iterator]()
  }

  *keys(): Iterable<Key> {
    for (const [key] of this) yield key
  }

  *values(): Iterable<unknown> {
    for (const [, value] of this) yield value
  }
}

export class WindowMap extends DerivedMap {
  private readonly map: MapValue

  constructor(scope: WindowScope, values: WindowValues) {
    super()
    this.map = new MapValue(scope, values)
  }

  get size(): number {
    return this.current().size
  }

  get(key: Key): unknown {
    const entries = this.current()
    return entries.get(ownKey(entries, key))
  }

  contains(key: Key): boolean {
    const entries = this.current()
    return entries.has(ownKey(entries, key))
  }

  put(key: Key, value: unknown): void {
    const entries = this.current()
    let own = ownKey(entries, key)
    if (isMutable(own) && !entries.has(own)) arrayKeysOf(entries).set(key, (own = copyOfKey(key)))
    entries.set(own, value)
  }

  remove(key: Key): void {
    const entries = this.current()
    if (entries.delete(ownKey(entries, key)) && isMutable(key)) arrayKeysOf(entries).delete(key)
  }

  clear(): void {
    const entries = this.current()
    entries.clear()
    arrayKeys.delete(entries)
  }

  *[Symbol.iterator](): IterableIterator<readonly [Key, unknown]> {
    for (const [key, value] of this.current()) yield [copyOfKey(key), value]
  }

  private current(): Entries {
    if (this.map.value() === undefined) this.map.update(new Map())
    return this.map.value()!
  }
}
