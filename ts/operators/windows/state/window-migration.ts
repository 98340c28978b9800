import type { StateDescriptor } from '../../../api/state.js'
import { checkMigration, converterFor } from '../../../state/handles/migration.js'
import type { KeyedStore } from '../../../state/store/keyed-store.js'
import { parsePerWindowKind } from '../state-names.js'
import { type Expiring, hasExpired } from './expiring-handles.js'
import type { WindowValues } from './window-items.js'

/**
 * Moves every window's state from a column of an older version, or with another kind of TTL, into the descriptor's.
 * An element keeps its expiry if the clock is the same, and otherwise lives from now.
 */
export function migrateWindows(
  store: KeyedStore,
  from: WindowValues,
  to: WindowValues,
  descriptor: StateDescriptor<unknown>,
): void {
  const { column } = from
  const { kind, ttl: savedTtl } = parsePerWindowKind(column.info.kind)!
  checkMigration({ info: { ...column.info, kind } }, descriptor)
  const { ttl } = descriptor
  const convert = converterFor(store, column, descriptor)
  const lasts = (element: unknown): boolean =>
    savedTtl === undefined || !hasExpired(store, savedTtl, element as Expiring)

  for (const slot of store.slotsIn(column)) {
    const renew = (element: unknown): unknown => {
      const [expiry, saved] = savedTtl === undefined ? [NaN, element] : (element as Expiring)
      const value = convert(saved, slot)
      return ttl === undefined ? value : [ttl.time === savedTtl ? expiry : store.expiryFor(ttl), value]
    }
    const renewAll = (saved: unknown): unknown => {
      if (kind === 'list') return (saved as unknown[]).filter(lasts).map(renew)
      if (kind !== 'map') return lasts(saved) ? renew(saved) : undefined
      const entries = [...(saved as Map<unknown, unknown>)].filter(([, element]) => lasts(element))
      return new Map(entries.map(([key, element]) => [key, renew(element)]))
    }
    for (let item = column.first(slot); item !== 0; item = column.next(item)) {
      to.write(slot, { start: column.secondTime(item), end: column.time(item) }, 0, renewAll(from.read(item)))
      from.remove(item)
    }
  }
}
