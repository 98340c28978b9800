import { ValueStateDescriptor } from '../../../api/state.js'
import {
  EventTimeTrigger,
  ProcessingTimeTrigger,
  type Trigger,
  type TriggerContext,
  type TriggerResult,
} from '../../../api/triggers.js'
import type { TimeDomain } from '../../../base/values.js'

/** The time of a window's next early result. It has none unless it has had a record since it last fired. */
const EARLY_AT = new ValueStateDescriptor<number>('earlyResults.next')

/** Does for windows with an evictor or a custom assigner what `WholeWindows` does without a trigger. */
export function defaultTrigger(domain: TimeDomain, earlyEvery: number | undefined): Trigger<unknown> {
  const usual = (domain === 'event-time' ? EventTimeTrigger : ProcessingTimeTrigger).create()
  if (earlyEvery === undefined) return usual

  const noted = (result: TriggerResult, ctx: TriggerContext): TriggerResult => {
    if (result === 'fire') ctx.getState(EARLY_AT).clear()
    return result
  }
  return {
    onElement(record, timestamp, window, ctx) {
      if (usual.onElement(record, timestamp, window, ctx) === 'fire') return noted('fire', ctx)
      const earlyAt = ctx.getState(EARLY_AT)
      if (earlyAt.value() !== undefined) return 'continue'
      earlyAt.update((Math.floor(ctx.currentProcessingTime() / earlyEvery) + 1) * earlyEvery)
      ctx.registerProcessingTimeTimer(earlyAt.value()!)
      return 'continue'
    },
    onEventTime: (time, window, ctx) => noted(usual.onEventTime?.(time, window, ctx) ?? 'continue', ctx),
    onProcessingTime(time, window, ctx) {
      const isDue = time === ctx.getState(EARLY_AT).value()
      return noted(isDue ? 'fire' : (usual.onProcessingTime?.(time, window, ctx) ?? 'continue'), ctx)
    },
    onMerge: usual.onMerge,
  }
}
