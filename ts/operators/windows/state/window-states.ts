import type { AggregatingStateDescriptor, ReducingStateDescriptor, StateDescriptor } from '../../../api/state.js'
import { UsageError } from '../../../base/errors.js'
import { checkDescriptor, checkSame, foldingOver } from '../../../state/handles/declared-states.js'
import type { KeyedStore } from '../../../state/store/keyed-store.js'
import { columnFor } from '../../../state/store/snapshot.js'
import { synchronous } from '../../core/failures.js'
import { formatPerWindowKind } from '../state-names.js'
import { type Expiring, ExpiringList, ExpiringMap, ExpiringValue, Lifetime } from './expiring-handles.js'
import { WindowList, WindowMap, type WindowScope, WindowValue } from './window-handles.js'
import { type Bounds, WindowValues } from './window-items.js'
import { migrateWindows } from './window-migration.js'

type Descriptor = StateDescriptor<unknown>

interface Declared {
  readonly descriptor: Descriptor
  readonly values: WindowValues
  readonly handle: unknown
}

/**
 * As `DeclaredStates`, for the states that a trigger or a window's function has in each window of a key. The owner must
 * `flush` after each call of the user's, and say when a window goes. Saved state that nobody asks for goes then too.
 */
export class WindowStates implements WindowScope {
  private readonly byName = new Map<string, Declared>()
  private readonly all: WindowValues[]
  private readonly entered: WindowValue<unknown>[] = []

  /** The store must have been restored. `prefix` goes before the names of the columns. */
  constructor(
    readonly store: KeyedStore,
    private readonly prefix: string,
    private readonly currentWindow: () => Bounds,
    readonly emits: boolean,
  ) {
    const saved = store.columns.filter(({ info }) => info.name.startsWith(prefix))
    this.all = saved.map((column) => new WindowValues(store, column))
  }

  get(descriptor: Descriptor): Declared {
    const declared = this.byName.get(descriptor?.name)
    if (declared === undefined) return this.declare(descriptor)
    if (declared.descriptor !== descriptor) checkSame(declared.descriptor, descriptor)
    return declared
  }

  enter(handle: WindowValue<unknown>): Bounds {
    const window = this.currentWindow()
    this.entered.push(handle)
    return window
  }

  flush(): void {
    while (this.entered.length > 0) this.entered.pop()!.flush()
  }

  free(slot: number, window: Bounds): void {
    for (const values of this.all) values.write(slot, window, values.find(slot, window), undefined)
  }

  /** Frees the windows that are gone at that time. Returns when the next with any state goes, if there is one. */
  freeUpTo(slot: number, time: number, lateness: number): number | undefined {
    let next: number | undefined
    for (let i = 0; i < this.all.length; i++) {
      const { column } = this.all[i]
      let item = column.first(slot)
      for (; item !== 0 && column.time(item) - 1 + lateness <= time; item = column.next(item)) this.all[i].remove(item)
      if (item !== 0) next = Math.min(next ?? Infinity, column.time(item) - 1 + lateness)
    }
    return next
  }

  /** Moves one state of some windows into another. The first value changes hands in O(1), and the rest are added to it. */
  merge(slot: number, descriptor: Descriptor, sources: readonly Bounds[], target: Bounds): void {
    const { values } = this.get(descriptor)
    const combine = this.combinerOf(descriptor)
    this.flush()
    let into = values.find(slot, target)
    for (const source of sources) {
      const item = values.find(slot, source)
      if (item === 0) continue
      if (into === 0) values.move(slot, (into = item), target)
      else {
        values.write(slot, target, into, combine(values.read(into), values.read(item)))
        values.remove(item)
        into = values.find(slot, target)
      }
    }
  }

  private combinerOf(descriptor: Descriptor): (first: any, second: any) => unknown {
    if (descriptor.kind === 'list') return append
    const combine = foldOf(descriptor)
    if (descriptor.ttl === undefined) return combine
    const lifetime = new Lifetime(this.store, descriptor.ttl)
    return (first: Expiring, second: Expiring) => {
      const lasting = [first, second].filter((element) => lifetime.lasts(element))
      return lasting.length < 2 ? lasting[0] : [Math.max(first[0], second[0]), combine(first[1], second[1])]
    }
  }

  private declare(descriptor: Descriptor): Declared {
    checkDescriptor(descriptor)
    const { store, all } = this
    const name = this.prefix + descriptor.name
    const kind = formatPerWindowKind({ kind: descriptor.kind, ttl: descriptor.ttl?.time })
    const column = columnFor(store, { name, kind, version: descriptor.version, layout: 'sorted', expiry: undefined })
    let values = all.find((known) => known.column === column)
    if (values === undefined) all.push((values = new WindowValues(store, column)))
    for (const old of all)
      if (old !== values && old.column.info.name === name && store.native.isUsed(old.column.id))
        migrateWindows(store, old, values, descriptor)
    const declared = { descriptor, values, handle: this.handleFor(values, descriptor) }
    this.byName.set(descriptor.name, declared)
    return declared
  }

  private handleFor(values: WindowValues, descriptor: Descriptor): unknown {
    const lifetime = descriptor.ttl && new Lifetime(this.store, descriptor.ttl)
    if (descriptor.kind === 'list') {
      const list = new WindowList(this, values)
      return lifetime === undefined ? list : new ExpiringList(list, lifetime)
    }
    if (descriptor.kind === 'map') {
      const map = new WindowMap(this, values)
      return lifetime === undefined ? map : new ExpiringMap(map, lifetime)
    }
    const value = new WindowValue<any>(this, values)
    return foldingOver(lifetime === undefined ? value : new ExpiringValue(value, lifetime), descriptor)
  }
}

function append(first: unknown[], second: unknown[]): unknown[] {
  for (const item of second) first.push(item)
  return first
}

function foldOf(descriptor: Descriptor): (first: unknown, second: unknown) => unknown {
  const { name, kind } = descriptor
  if (kind === 'reducing') return (descriptor as ReducingStateDescriptor<unknown>).reduce
  const { aggregate } = descriptor as Partial<AggregatingStateDescriptor<unknown, unknown, unknown>>
  if (aggregate?.merge !== undefined) return (first, second) => synchronous(aggregate.merge!(first, second), 'merge()')
  throw new UsageError(
    'BAD_WINDOW',
    kind === 'aggregating'
      ? `mergeState(): the aggregate function of state '${name}' has no merge(first, second). Add that method.`
      : `mergeState(): '${name}' is ${kind} state, which cannot be merged. Use list, reducing or aggregating state.`,
  )
}
