import { justAfter } from '../../../base/adjacent-numbers.js'
import type { TimeDomain } from '../../../base/values.js'
import type { Column, Item } from '../../../state/store/column.js'
import type { KeyedStore } from '../../../state/store/keyed-store.js'
import type { TimerQueue } from '../../../state/store/timer-queue.js'
import { CHANGED as HAS_END_TIMER } from '../contents.js'
import { byEnd, distinct, Window } from './assigners.js'
import { TimerTable } from './timer-table.js'

const DOMAINS = ['event-time', 'processing-time'] as const

/**
 * A trigger has a timer for each window and time, and the store has one for each key and time. So the store's only wakes
 * the key, and this class knows for which windows. One that wakes it for none does no harm. It has three causes:
 *
 * - A timer at `end - 1` in the windows' own domain. Most triggers set that for every record, so it is a mark on the pane.
 * - Any other timer of the trigger, which is in a `TimerTable`.
 * - The time at which the key's first window goes. `settle` registers that, so each such timer leads to the next.
 */
export class WindowTimers {
  /** Made at their first use, since a column takes memory for every key. */
  private readonly tables: Record<TimeDomain, TimerTable | undefined>
  private isUnsettled = false

  constructor(
    private readonly store: KeyedStore,
    private readonly panes: Column,
    private readonly domain: TimeDomain,
    private readonly lateness: number,
  ) {
    const [event, processing] = DOMAINS.map((each) =>
      TimerTable.isIn(store, each) ? new TimerTable(store, each) : undefined,
    )
    this.tables = { 'event-time': event, 'processing-time': processing }
  }

  goneAt(end: number): number {
    return end - 1 + this.lateness
  }

  register(slot: number, window: Window, pane: Item, domain: TimeDomain, time: number): void {
    const { panes } = this
    if (domain === this.domain && time === window.end - 1) {
      if (this.hasEndTimer(pane)) return
      panes.setMarks(pane, panes.marks(pane) | HAS_END_TIMER)
    } else if (!(this.tables[domain] ??= new TimerTable(this.store, domain)).add(slot, window, time)) return
    this.queueOf(domain).register(slot, time)
  }

  delete(slot: number, window: Window, pane: Item, domain: TimeDomain, time: number): void {
    if (domain === this.domain && time === window.end - 1) this.deleteEndTimer(pane)
    else if (this.tables[domain]?.delete(slot, window, time)) this.release(slot, domain, time)
  }

  deleteEndTimer(pane: Item): void {
    this.panes.setMarks(pane, this.panes.marks(pane) & ~HAS_END_TIMER)
  }

  /** Removes the timers of that time. Returns their windows and those that go then, in the order of their ends. */
  takeDue(slot: number, domain: TimeDomain, time: number): Window[] {
    const { panes } = this
    const due = this.tables[domain]?.takeAt(slot, time) ?? []
    if (domain !== this.domain) return distinct(due, byEnd)
    for (
      let pane = this.firstEndingAt(slot, time);
      pane !== 0 && panes.time(pane) - 1 === time;
      pane = panes.next(pane)
    ) {
      if (this.hasEndTimer(pane)) due.push(windowOf(panes, pane))
      this.deleteEndTimer(pane)
    }
    for (let pane = panes.first(slot); pane !== 0 && this.goneAt(panes.time(pane)) <= time; pane = panes.next(pane))
      due.push(windowOf(panes, pane))
    this.isUnsettled = true
    return distinct(due, byEnd)
  }

  opened(): void {
    this.isUnsettled = true
  }

  /** Drops the timers of a window that has gone. */
  drop(slot: number, window: Window): void {
    for (const domain of DOMAINS)
      for (const time of this.tables[domain]?.takeOf(slot, window) ?? []) this.release(slot, domain, time)
  }

  /** Drops those of a window that is now part of another, so that a growing session leaves none behind. */
  dropMerged(slot: number, window: Window): void {
    this.drop(slot, window)
    this.release(slot, this.domain, window.end - 1)
    if (this.lateness > 0) this.release(slot, this.domain, this.goneAt(window.end))
  }

  /** Must end each callback. `passed` is the time that the windows' domain has reached. */
  settle(slot: number, passed: number): void {
    if (!this.isUnsettled) return
    this.isUnsettled = false
    const first = this.panes.first(slot)
    if (first === 0) return
    const gone = this.goneAt(this.panes.time(first))
    // After a restore with less lateness that time can have passed, and a timer at `end - 1` would fire the window again.
    this.queueOf(this.domain).register(slot, gone > passed ? gone : justAfter(passed))
  }

  /** Deletes the store's timer, unless a window may still have one at that time. */
  private release(slot: number, domain: TimeDomain, time: number): void {
    if (this.tables[domain]?.hasAny(slot, time)) return
    if (domain === this.domain) {
      this.isUnsettled = true
      if (this.firstEndingAt(slot, time) !== 0) return
    }
    this.queueOf(domain).delete(slot, time)
  }

  /** The first pane whose `end - 1` is that time, or 0. Seeking from below `time + 1` is safe from rounding. */
  private firstEndingAt(slot: number, time: number): Item {
    const { panes } = this
    let pane = panes.seek(slot, time + 0.5)
    while (pane !== 0 && panes.time(pane) - 1 < time) pane = panes.next(pane)
    return pane !== 0 && panes.time(pane) - 1 === time ? pane : 0
  }

  private hasEndTimer(pane: Item): boolean {
    return (this.panes.marks(pane) & HAS_END_TIMER) !== 0
  }

  private queueOf(domain: TimeDomain): TimerQueue {
    return domain === 'event-time' ? this.store.eventTimers : this.store.processingTimers
  }
}

export function windowOf(panes: Column, pane: Item): Window {
  return new Window(panes.secondTime(pane), panes.time(pane))
}
