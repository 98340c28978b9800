import { type StateDescriptor, ValueStateDescriptor } from '../../../api/state.js'
import { LAST_RECORD, type Trigger, type TriggerResult, traitsOf } from '../../../api/triggers.js'
import { show, TailraceError, UsageError } from '../../../base/errors.js'
import type { TimeDomain } from '../../../base/values.js'
import type { Item } from '../../../state/store/column.js'
import type { KeyedStore } from '../../../state/store/keyed-store.js'
import { synchronous } from '../../core/failures.js'
import type { Firing } from '../contents.js'
import type { States } from '../state/window-function-state.js'
import type { WindowOperator } from '../window-operator.js'
import type { Window } from './assigners.js'
import { type PaneContents, paneContentsFor } from './pane-contents.js'
import { type TriggerScope, WindowTriggerContext } from './trigger-context.js'

/** Asks a trigger, and fires or purges as it says. A subclass finds the windows, and keeps the trigger's state and timers. */
export abstract class TriggerDriver implements TriggerScope {
  protected abstract readonly states: States
  protected readonly context: WindowTriggerContext
  protected readonly contents: PaneContents
  /** Whether the trigger looks at a record after the window's function, which may change it, has had it. */
  private readonly readsRecords: boolean
  private readonly lastRecord: StateDescriptor<unknown>
  private hasCheckedWatermarks = false

  constructor(
    protected readonly operator: WindowOperator,
    protected readonly store: KeyedStore,
    protected readonly trigger: Trigger<unknown>,
  ) {
    this.context = new WindowTriggerContext(operator, this)
    this.contents = paneContentsFor(operator, store)
    this.readsRecords = traitsOf(trigger).readsRecords === true
    const { version, migrate, ofRecords } = operator.spec.versioning ?? {}
    this.lastRecord = ofRecords ? new ValueStateDescriptor(LAST_RECORD.name, { version, migrate }) : LAST_RECORD
  }

  abstract registerTimer(domain: TimeDomain, time: number): void
  abstract deleteTimer(domain: TimeDomain, time: number): void
  /** Makes the window the one that the context is about. */
  protected abstract enter(window: Window, pane: Item): void
  protected abstract leave(): void

  get(descriptor: StateDescriptor<unknown>): { readonly handle: unknown } {
    return this.states.get(descriptor === LAST_RECORD ? this.lastRecord : descriptor)
  }

  mergeState(_descriptor: StateDescriptor<unknown>): void {
    throw new UsageError('BAD_WINDOW', "mergeState() can be called only in a trigger's onMerge(). Move the call there.")
  }

  /** `shared`: the record goes to other windows too. */
  protected add(pane: Item, record: unknown, input: number, shared: boolean): void {
    this.contents.add(pane, record, input, shared || this.readsRecords)
  }

  /** Comes after `add`. */
  protected onElement(window: Window, pane: Item, record: unknown, firing: Firing): void {
    const { timestamp } = this.operator.outputs
    let result: TriggerResult
    this.enter(window, pane)
    try {
      result = this.trigger.onElement(record, Number.isNaN(timestamp) ? undefined : timestamp, window, this.context)
    } finally {
      this.leave()
    }
    if (result !== 'continue') this.obey(result, 'onElement', window, pane, firing)
  }

  /** Under `onError`, a trigger that throws here loses this one call. The key's other windows still get theirs. */
  protected onTimer(window: Window, pane: Item, domain: TimeDomain, time: number, firing: Firing): void {
    const method = domain === 'event-time' ? 'onEventTime' : 'onProcessingTime'
    if (this.trigger[method] === undefined) return
    try {
      const result = this.within(window, pane, () => this.trigger[method]!(time, window, this.context))
      if (result !== 'continue') this.obey(result, method, window, pane, firing)
    } catch (error) {
      this.caught(error, window, firing)
    }
  }

  protected within<T>(window: Window, pane: Item, call: () => T): T {
    this.enter(window, pane)
    try {
      return call()
    } finally {
      this.leave()
    }
  }

  protected caught(error: unknown, { start, end }: Window, firing: Firing): void {
    this.operator.caughtIn({ key: this.operator.currentKey(), start, end, firing }, error)
  }

  /** A timer at Infinity fires when the input ends, with or without watermarks. */
  protected noteEventTimer(time: number): void {
    if (this.hasCheckedWatermarks || time === Infinity) return
    this.hasCheckedWatermarks = true
    this.operator.checkWatermarks()
  }

  private obey(result: unknown, method: string, window: Window, pane: Item, firing: Firing): void {
    if (result !== 'fire' && result !== 'purge' && result !== 'fire-and-purge') {
      synchronous(result, `The trigger's ${method}()`)
      throw new TailraceError(
        'BAD_WINDOW_RESULT',
        `The trigger's ${method}() returned ${show(result)} for the window [${window.start}, ${window.end}). It must ` +
          "return 'continue', 'fire', 'purge' or 'fire-and-purge'.",
      )
    }
    if (pane === 0) return
    if (result !== 'purge') this.contents.fire(pane, window, firing)
    if (result !== 'fire') this.contents.purge(pane)
  }
}
