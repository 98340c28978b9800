import type { StateDescriptor } from '../../../api/state.js'
import type { OnMergeContext } from '../../../api/triggers.js'
import type { TimeDomain } from '../../../base/values.js'
import type { Operator } from '../../core/operator.js'
import { checkTimerTime } from '../../core/timer-service.js'
import { StateAccess, type States } from '../state/window-function-state.js'

/** The state and timers of the window whose trigger is running. */
export interface TriggerScope extends States {
  mergeState(descriptor: StateDescriptor<unknown>): void
  registerTimer(domain: TimeDomain, time: number): void
  deleteTimer(domain: TimeDomain, time: number): void
}

/** What a trigger gets as `ctx`. An operator makes it once. */
export class WindowTriggerContext extends StateAccess implements OnMergeContext {
  readonly #operator: Operator
  readonly #scope: TriggerScope

  constructor(operator: Operator, scope: TriggerScope) {
    super(scope)
    this.#operator = operator
    this.#scope = scope
  }

  mergeState(descriptor: StateDescriptor<any>): void {
    this.#scope.mergeState(descriptor)
  }

  currentWatermark(): number {
    return this.#operator.eventTime.watermark
  }

  currentProcessingTime(): number {
    return this.#operator.job.clock.now()
  }

  registerEventTimeTimer(time: number): void {
    this.#scope.registerTimer('event-time', checkTimerTime(time))
  }

  registerProcessingTimeTimer(time: number): void {
    this.#scope.registerTimer('processing-time', checkTimerTime(time))
  }

  deleteEventTimeTimer(time: number): void {
    this.#scope.deleteTimer('event-time', checkTimerTime(time))
  }

  deleteProcessingTimeTimer(time: number): void {
    this.#scope.deleteTimer('processing-time', checkTimerTime(time))
  }
}
