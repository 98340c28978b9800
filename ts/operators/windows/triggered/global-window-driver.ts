import type { TimeDomain } from '../../../base/values.js'
import { DeclaredStates } from '../../../state/handles/declared-states.js'
import type { KeyedStore } from '../../../state/store/keyed-store.js'
import { KeyedTimerService } from '../../core/timer-service.js'
import { TRIGGER_STATE } from '../state-names.js'
import type { WindowOperator } from '../window-operator.js'
import { Window } from './assigners.js'
import { TriggerDriver } from './trigger-driver.js'

const GLOBAL_WINDOW = Object.freeze(new Window(-Infinity, Infinity))

/** A key has one window, so the trigger's state and timers are plain keyed ones, and an empty window needs no pane. */
export class GlobalWindowDriver extends TriggerDriver {
  protected readonly states = new DeclaredStates(this.store, TRIGGER_STATE)
  private readonly timers = new KeyedTimerService(this.store, {
    currentWatermark: () => this.context.currentWatermark(),
    currentProcessingTime: () => this.context.currentProcessingTime(),
    firstTimer: () => {},
    timerCutOff: () => {
      const { job, metrics, node } = this.operator
      metrics.count('timersCutOff')
      const message =
        'has a trigger that was still renewing its timer 1,000 rounds after the input ended, and was cut off. ' +
        'Stop renewing it when ctx.currentWatermark() is Infinity.'
      job.warn(node, 'TIMER_CUT_OFF', message)
    },
  })

  constructor(operator: WindowOperator, store: KeyedStore) {
    super(operator, store, operator.spec.trigger!)
  }

  place(slot: number, record: unknown, input: number): void {
    const { panes } = this.operator
    const pane = panes.first(slot) || panes.insert(slot, 0)
    this.add(pane, record, input, false)
    this.onElement(GLOBAL_WINDOW, pane, record, 'on-time')
    this.removeIfEmpty(slot)
  }

  pass(slot: number, domain: TimeDomain, time: number): void {
    const call = (): void => this.onTimer(GLOBAL_WINDOW, this.operator.panes.first(slot), domain, time, 'on-time')
    if (domain !== 'event-time' || this.operator.eventTime.watermark < Infinity) call()
    else KeyedTimerService.inFinalRound(this.timers, time, call)
    this.removeIfEmpty(slot)
  }

  registerTimer(domain: TimeDomain, time: number): void {
    if (domain === 'processing-time') return this.timers.registerProcessingTimeTimer(time)
    this.noteEventTimer(time)
    this.timers.registerEventTimeTimer(time)
  }

  deleteTimer(domain: TimeDomain, time: number): void {
    if (domain === 'processing-time') this.timers.deleteProcessingTimeTimer(time)
    else this.timers.deleteEventTimeTimer(time)
  }

  protected enter(): void {}

  protected leave(): void {}

  private removeIfEmpty(slot: number): void {
    const { panes } = this.operator
    const pane = panes.first(slot)
    if (pane !== 0 && this.store.memory.isEmpty(panes.valueCell(pane))) this.operator.remove(pane)
  }
}
