import type { StateDescriptor } from '../../../api/state.js'
import { isMerging } from '../../../api/windows.js'
import { UsageError } from '../../../base/errors.js'
import type { TimeDomain } from '../../../base/values.js'
import type { Item } from '../../../state/store/column.js'
import type { KeyedStore } from '../../../state/store/keyed-store.js'
import { isFatal, synchronous } from '../../core/failures.js'
import type { Firing } from '../contents.js'
import { TRIGGER_STATE } from '../state-names.js'
import { WindowItems } from '../state/window-items.js'
import { WindowStates } from '../state/window-states.js'
import type { WindowOperator } from '../window-operator.js'
import { type Assign, assignerFor, Window } from './assigners.js'
import { defaultTrigger } from './default-trigger.js'
import { TriggerDriver } from './trigger-driver.js'
import { windowOf, WindowTimers } from './window-timers.js'

/**
 * Time windows under a trigger. Each has a pane from its first record until it goes, through any purge. A record costs
 * O(1) for each of its windows, or O(log n) with many open ones.
 */
export class TimeWindowDriver extends TriggerDriver {
  /** Whether the last record is late, if no window took it, only when its own timestamp is. */
  wasInHole = false
  protected readonly states = new WindowStates(this.store, TRIGGER_STATE, () => this.currentWindow(), false)
  private readonly panes = new WindowItems(this.operator.panes)
  private readonly merges = isMerging(this.operator.spec.shape)
  private readonly assign: Assign
  private readonly timers: WindowTimers
  /** The timers at or before this have had their turn. In processing time a window is gone by then, so none has. */
  private passed = -Infinity
  /** While the trigger runs: its window, and the pane, which is 0 if the window is going. */
  private window: Window | undefined = undefined
  private pane: Item = 0
  /** While `onMerge` runs: the old windows. */
  private merged: readonly Window[] | undefined = undefined

  constructor(
    operator: WindowOperator,
    store: KeyedStore,
    private readonly domain: TimeDomain,
  ) {
    const { shape, trigger, earlyEvery, allowedLateness } = operator.spec
    super(operator, store, trigger ?? defaultTrigger(domain, earlyEvery))
    this.assign = assignerFor(shape as Parameters<typeof assignerFor>[0])
    this.timers = new WindowTimers(store, operator.panes, domain, allowedLateness)
  }

  /**
   * Returns whether any window took the record. Under `onError`, a trigger that throws keeps it out of none, and the first
   * error is thrown once all have it.
   */
  place(slot: number, time: number, record: unknown, input: number): boolean {
    if (this.domain === 'event-time') this.passed = this.operator.eventTime.watermark
    const assigned = this.assign(record, time)
    this.wasInHole = assigned.length === 0 || this.operator.spec.shape.kind === 'custom'
    const windows = this.merges ? this.widen(slot, assigned) : assigned
    let isTaken = false
    let failure: { error: unknown } | undefined
    try {
      for (let i = 0; i < windows.length; i++) {
        const window = windows[i]
        if (this.timers.goneAt(window.end) <= this.passed) continue
        isTaken = true
        const pane =
          this.panes.find(slot, window) || (this.merges && this.merge(slot, window, record)) || this.open(slot, window)
        this.add(pane, record, input, i < windows.length - 1)
        try {
          this.onElement(window, pane, record, this.firingOf(window))
        } catch (error) {
          if (this.operator.node.errorTag === undefined || isFatal(error)) throw error
          failure ??= { error }
        }
      }
    } finally {
      this.timers.settle(slot, this.passed)
    }
    if (failure !== undefined) throw failure.error
    return isTaken
  }

  /** Calls the trigger for each window that has a timer at that time or goes then, and frees those that go. */
  pass(slot: number, domain: TimeDomain, time: number): void {
    const isOwn = domain === this.domain
    if (this.domain === 'event-time') {
      // A watermark is announced once all its timers have fired.
      const { announced, watermark } = this.operator.eventTime
      this.passed = isOwn ? Math.max(this.passed, announced.watermark, time) : watermark
    }
    for (const window of this.timers.takeDue(slot, domain, time)) {
      const pane = this.panes.find(slot, window)
      this.onTimer(window, pane, domain, time, isOwn && time === window.end - 1 ? 'on-time' : this.firingOf(window))
      if (!isOwn || this.timers.goneAt(window.end) > time) continue
      this.remove(pane)
      this.timers.drop(slot, window)
      this.clear(slot, window)
    }
    this.timers.settle(slot, this.passed)
  }

  registerTimer(domain: TimeDomain, time: number): void {
    const window = this.currentWindow()
    if (this.pane === 0) return
    if (domain === 'event-time') this.noteEventTimer(time)
    this.timers.register(this.store.currentSlot(), window, this.pane, domain, time + 0)
  }

  deleteTimer(domain: TimeDomain, time: number): void {
    const window = this.currentWindow()
    if (this.pane !== 0) this.timers.delete(this.store.currentSlot(), window, this.pane, domain, time + 0)
  }

  override mergeState(descriptor: StateDescriptor<unknown>): void {
    if (this.merged === undefined) super.mergeState(descriptor)
    else this.states.merge(this.store.currentSlot(), descriptor, this.merged, this.currentWindow())
  }

  protected enter(window: Window, pane: Item): void {
    this.window = window
    this.pane = pane
  }

  protected leave(): void {
    this.window = this.merged = undefined
    this.states.flush()
  }

  private currentWindow(): Window {
    if (this.window !== undefined) return this.window
    throw new UsageError(
      'NO_CURRENT_KEY',
      "A trigger's state and timers need a current window, and there is none here. Use them while the trigger runs.",
    )
  }

  private firingOf(window: Window): Firing {
    return window.end - 1 <= this.passed ? 'late' : 'early'
  }

  private open(slot: number, window: Window): Item {
    this.timers.opened()
    return this.panes.insert(slot, window)
  }

  /**
   * The windows that these become with each other and with the key's open ones, so that the record goes to each just once.
   * This comes before the test for lateness, so a very late record can still extend an open window backwards.
   */
  private widen(slot: number, assigned: readonly Window[]): Window[] {
    const { column } = this.panes
    const windows: Window[] = []
    for (let { start, end } of assigned) {
      let pane = column.seek(slot, start)
      for (; pane !== 0 && column.secondTime(pane) <= end; pane = column.next(pane)) {
        start = Math.min(start, column.secondTime(pane))
        end = Math.max(end, column.time(pane))
      }
      const previous = windows.length > 0 && windows.at(-1)!.end >= start ? windows.pop() : undefined
      windows.push(new Window(previous?.start ?? start, Math.max(previous?.end ?? end, end)))
    }
    return windows
  }

  /** Makes one pane of those that the window covers, and returns it, or 0 if there are none. */
  private merge(slot: number, window: Window, record: unknown): Item {
    const { column } = this.panes
    const pane = column.seek(slot, window.start)
    if (pane === 0 || column.secondTime(pane) > window.end) return 0
    const old = [windowOf(column, pane)]
    try {
      for (
        let next = column.next(pane);
        next !== 0 && column.secondTime(next) <= window.end;
        next = column.next(pane)
      ) {
        this.contents.merge(pane, next)
        old.push(windowOf(column, next))
        this.remove(next)
      }
    } catch (error) {
      // Under `onError` the job goes on, and the panes that have become one must be one window.
      if (old.length > 1) this.succeed(slot, pane, old, new Window(old[0].start, old.at(-1)!.end), record)
      throw error
    }
    this.succeed(slot, pane, old, window, record)
    return pane
  }

  /** Gives the pane to the window that the old ones have become, and tells the trigger. */
  private succeed(slot: number, pane: Item, old: readonly Window[], window: Window, record: unknown): void {
    this.panes.move(slot, pane, window)
    this.timers.deleteEndTimer(pane)
    for (const each of old) this.timers.dropMerged(slot, each)
    this.merged = old
    try {
      this.within(window, pane, () =>
        synchronous(this.trigger.onMerge!(window, this.context), "The trigger's onMerge()"),
      )
    } catch (error) {
      // This fails the job even under `onError`: the old windows' timers are gone, so their records might never fire.
      throw this.operator.failure(error, record, this.operator.currentKey())
    } finally {
      for (const each of old) this.clear(slot, each)
    }
  }

  private remove(pane: Item): void {
    this.operator.contents.release(pane)
    this.panes.remove(pane)
  }

  /** Lets the trigger see its state in a window for the last time, and frees that. */
  private clear(slot: number, window: Window): void {
    const { trigger } = this
    try {
      if (trigger.clear !== undefined)
        this.within(window, 0, () => synchronous(trigger.clear!(window, this.context), "The trigger's clear()"))
    } catch (error) {
      this.caught(error, window, this.firingOf(window))
    }
    this.states.free(slot, window)
  }
}
