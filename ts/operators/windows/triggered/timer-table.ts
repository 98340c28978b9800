import type { TimeDomain } from '../../../base/values.js'
import type { KeyedStore } from '../../../state/store/keyed-store.js'
import { columnFor } from '../../../state/store/snapshot.js'
import { formatPerWindowKind } from '../state-names.js'
import { type Bounds, WindowValues } from '../state/window-items.js'
import { Window } from './assigners.js'

/**
 * Which window has which timers, in one time domain. It is kept both ways, so that no call searches the key's other
 * windows or timers: for each window the set of its times, and for each time the set of its windows, as "start end".
 */
export class TimerTable {
  private readonly byWindow: WindowValues<Set<number>>
  private readonly byTime: WindowValues<Set<string>>

  constructor(store: KeyedStore, domain: TimeDomain) {
    const valuesFor = <V>(name: string, kind: string): WindowValues<V> =>
      new WindowValues(store, columnFor(store, { name, kind, version: 0, layout: 'sorted', expiry: undefined }))
    this.byWindow = valuesFor(nameOf(domain), formatPerWindowKind({ kind: 'timers', ttl: undefined }))
    this.byTime = valuesFor(`${nameOf(domain)} by time`, 'windows per timer')
  }

  static isIn(store: KeyedStore, domain: TimeDomain): boolean {
    return store.columns.some(({ info }) => info.name === nameOf(domain))
  }

  hasAny(slot: number, time: number): boolean {
    return this.byTime.find(slot, at(time)) !== 0
  }

  /** Returns whether the timer is new. */
  add(slot: number, window: Bounds, time: number): boolean {
    return addTo(this.byWindow, slot, window, time) && addTo(this.byTime, slot, at(time), textOf(window))
  }

  /** Returns whether there was such a timer. */
  delete(slot: number, window: Bounds, time: number): boolean {
    return deleteFrom(this.byWindow, slot, window, time) && deleteFrom(this.byTime, slot, at(time), textOf(window))
  }

  /** Removes all the timers of that time, and returns their windows. */
  takeAt(slot: number, time: number): Window[] {
    return take(this.byTime, slot, at(time)).map((text) => {
      const [start, end] = text.split(' ')
      const window = new Window(Number(start), Number(end))
      deleteFrom(this.byWindow, slot, window, time)
      return window
    })
  }

  /** Removes all the timers of that window, and returns their times. */
  takeOf(slot: number, window: Bounds): number[] {
    const times = take(this.byWindow, slot, window)
    for (const time of times) deleteFrom(this.byTime, slot, at(time), textOf(window))
    return times
  }
}

function nameOf(domain: TimeDomain): string {
  return `${domain} timers`
}

function at(time: number): Bounds {
  return { start: 0, end: time }
}

function textOf({ start, end }: Bounds): string {
  return `${start} ${end}`
}

function addTo<V>(sets: WindowValues<Set<V>>, slot: number, place: Bounds, member: V): boolean {
  const item = sets.find(slot, place)
  const set = sets.read(item) ?? new Set()
  if (set.has(member)) return false
  sets.write(slot, place, item, set.add(member))
  return true
}

function deleteFrom<V>(sets: WindowValues<Set<V>>, slot: number, place: Bounds, member: V): boolean {
  const item = sets.find(slot, place)
  const set = sets.read(item)
  if (!set?.delete(member)) return false
  if (set.size === 0) sets.remove(item)
  // A write may weigh the set from its start, and V8 would step over each member that was deleted there.
  else if (!sets.isLive(item)) sets.write(slot, place, item, set)
  return true
}

function take<V>(sets: WindowValues<Set<V>>, slot: number, place: Bounds): V[] {
  const item = sets.find(slot, place)
  if (item === 0) return []
  const members = [...sets.read(item)!]
  sets.remove(item)
  return members
}
