import type {
  AggregatingStateDescriptor,
  ReducingStateDescriptor,
  StateDescriptor,
  ValueState,
} from '../../api/state.js'
import { show, UsageError } from '../../base/errors.js'
import type { Column } from '../store/column.js'
import type { KeyedStore } from '../store/keyed-store.js'
import { columnFor } from '../store/snapshot.js'
import { ListHandle } from './list-state.js'
import { MapHandle } from './map-state.js'
import { checkMigration, migrate } from './migration.js'
import { AggregatingHandle, ExpiringValueHandle, ReducingHandle, ValueHandle } from './value-state.js'

type Descriptor = StateDescriptor<unknown>
type Aggregating = AggregatingStateDescriptor<unknown, unknown, unknown>
type Handle = ValueHandle | ListHandle | MapHandle | ReducingHandle | AggregatingHandle

export interface Declared {
  readonly descriptor: Descriptor
  readonly column: Column
  readonly handle: Handle
}

/**
 * The states that an operator's function has asked for, by name. A descriptor is first seen when it is first used, so
 * that is when saved state is checked against it and migrated. State that nobody asks for is kept as it is.
 */
export class DeclaredStates {
  private readonly store: KeyedStore
  private readonly prefix: string
  private readonly byName = new Map<string, Declared>()

  /** `prefix` goes before the names of the columns, where several sets of states share a store. */
  constructor(store: KeyedStore, prefix = '') {
    this.store = store
    this.prefix = prefix
  }

  get(descriptor: Descriptor): Declared {
    const declared = this.byName.get(descriptor?.name)
    if (declared === undefined) return this.declare(descriptor)
    if (declared.descriptor !== descriptor) checkSame(declared.descriptor, descriptor)
    return declared
  }

  private declare(descriptor: Descriptor): Declared {
    checkDescriptor(descriptor)
    const { store } = this
    const { kind, version, ttl } = descriptor
    const name = this.prefix + descriptor.name
    const saved = store.columns.filter(({ id, info }) => info.name === name && store.native.isUsed(id))
    for (const old of saved) checkMigration(old, descriptor)

    const layout = kind === 'list' || kind === 'map' ? kind : ttl === undefined ? 'value' : 'list'
    const column = columnFor(store, { name, kind, version, layout, expiry: ttl?.time })
    for (const old of saved) if (old !== column) migrate(store, old, column, descriptor)
    const declared = { descriptor, column, handle: handleFor(store, column, descriptor) }
    this.byName.set(descriptor.name, declared)
    return declared
  }
}

function handleFor(store: KeyedStore, column: Column, descriptor: Descriptor): Handle {
  const { ttl } = descriptor
  if (descriptor.kind === 'list') return new ListHandle(store, column, ttl)
  if (descriptor.kind === 'map') return new MapHandle(store, column, ttl)
  const value = ttl === undefined ? new ValueHandle(store, column) : new ExpiringValueHandle(store, column, ttl)
  return foldingOver(value, descriptor)
}

/** The handle of value, reducing or aggregating state, over the value that it is kept in. */
export function foldingOver<V extends ValueState<unknown>>(
  value: V,
  descriptor: Descriptor,
): V | ReducingHandle | AggregatingHandle {
  if (descriptor.kind === 'value') return value
  return descriptor.kind === 'reducing'
    ? new ReducingHandle(value, (descriptor as ReducingStateDescriptor<unknown>).reduce)
    : new AggregatingHandle(value, (descriptor as Aggregating).aggregate)
}

export function checkDescriptor(descriptor: Descriptor): void {
  if (descriptor?.kind !== undefined) return
  throw new UsageError(
    'BAD_DESCRIPTOR',
    `State is named by a descriptor such as new ValueStateDescriptor('name'), not by ${show(descriptor)}.`,
  )
}

export function checkSame(first: Descriptor, second: Descriptor): void {
  const differs =
    (first.kind !== second.kind && `kind (${first.kind} and ${second.kind})`) ||
    (first.version !== second.version && 'version') ||
    ((first.ttl?.after !== second.ttl?.after ||
      first.ttl?.time !== second.ttl?.time ||
      first.ttl?.refreshOnRead !== second.ttl?.refreshOnRead) &&
      'TTL')
  if (!differs) return
  throw new UsageError(
    'STATE_CONFLICT',
    `Two descriptors named '${first.name}' in one operator differ in their ${differs}. Use one descriptor, or two names.`,
  )
}
