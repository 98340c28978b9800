// A TTL over the handles of a window's state. The store cannot expire part of a value, so each element is kept with its
// expiry and hidden from then on. Its memory is freed when it is next read, or with its window.
import type { ListState, MapState, Ttl, ValueState } from '../../../api/state.js'
import type { Key, TimeDomain } from '../../../base/values.js'
import type { KeyedStore } from '../../../state/store/keyed-store.js'
import { DerivedMap } from './window-handles.js'

export type Expiring = [expiry: number, value: unknown]

export function hasExpired(store: KeyedStore, domain: TimeDomain, [expiry]: Expiring): boolean {
  return expiry <= (domain === 'event-time' ? store.eventExpiry : store.processingExpiry).now
}

export class Lifetime {
  constructor(
    private readonly store: KeyedStore,
    private readonly ttl: Ttl,
  ) {}

  begin(value: unknown): Expiring {
    return [this.store.expiryFor(this.ttl), value]
  }

  lasts(element: Expiring | undefined): element is Expiring {
    return element !== undefined && !hasExpired(this.store, this.ttl.time, element)
  }

  read(element: Expiring): unknown {
    if (this.ttl.refreshOnRead) element[0] = this.store.expiryFor(this.ttl)
    return element[1]
  }
}

export class ExpiringValue implements ValueState<unknown> {
  constructor(
    private readonly stored: ValueState<Expiring>,
    private readonly lifetime: Lifetime,
  ) {}

  value(): unknown {
    const element = this.stored.value()
    return this.lifetime.lasts(element) ? this.lifetime.read(element) : this.clear()
  }

  update(value: unknown): void {
    if (value === undefined) this.clear()
    else this.stored.update(this.lifetime.begin(value))
  }

  clear(): void {
    this.stored.clear()
  }
}

export class ExpiringList implements ListState<unknown> {
  constructor(
    private readonly stored: ListState<unknown>,
    private readonly lifetime: Lifetime,
  ) {}

  get(): readonly unknown[] {
    const all = this.stored.get() as Expiring[]
    const lasting = all.filter((element) => this.lifetime.lasts(element))
    if (lasting.length < all.length) this.stored.update(lasting)
    return lasting.map((element) => this.lifetime.read(element))
  }

  add(value: unknown): void {
    this.stored.add(this.lifetime.begin(value))
  }

  addAll(values: Iterable<unknown>): void {
    for (const value of values) this.add(value)
  }

  update(values: Iterable<unknown>): void {
    this.stored.update(Array.from(values, (value) => this.lifetime.begin(value)))
  }

  clear(): void {
    this.stored.clear()
  }
}

/** `size` costs O(entries). */
export class ExpiringMap extends DerivedMap {
  constructor(
    private readonly stored: MapState<Key, unknown>,
    private readonly lifetime: Lifetime,
  ) {
    super()
  }

  get size(): number {
    for (const key of this.stored.keys()) this.find(key)
    return this.stored.size
  }

  get(key: Key): unknown {
    const element = this.find(key)
    return element && this.lifetime.read(element)
  }

  contains(key: Key): boolean {
    const element = this.find(key)
    if (element !== undefined) this.lifetime.read(element)
    return element !== undefined
  }

  put(key: Key, value: unknown): void {
    // An entry that has expired gives up its place in the order.
    this.find(key)
    this.stored.put(key, this.lifetime.begin(value))
  }

  remove(key: Key): void {
    this.stored.remove(key)
  }

  clear(): void {
    this.stored.clear()
  }

  override *keys(): Iterable<Key> {
    for (const key of this.stored.keys()) if (this.find(key) !== undefined) yield key
  }

  *[Symbol.iterator](): IterableIterator<readonly [Key, unknown]> {
    for (const key of this.keys()) yield [key, this.get(key)]
  }

  /** Removes the entry if it has expired. */
  private find(key: Key): Expiring | undefined {
    const element = this.stored.get(key) as Expiring | undefined
    if (this.lifetime.lasts(element)) return element
    this.stored.remove(key)
    return undefined
  }
}
