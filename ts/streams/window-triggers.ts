// Which triggers fit which windows.
import { EventTimeTrigger, ProcessingTimeTrigger, type Trigger, traitsOf } from '../api/triggers.js'
import {
  domainOf,
  isMerging,
  type WindowAssigner,
  type Windowing,
  windowingOf,
  type WindowShape,
} from '../api/windows.js'
import { UsageError } from '../base/errors.js'

/**
 * The trigger for a window's spec. One that does what the window would do anyway is left out, to keep the fast paths.
 * Inside a PurgingTrigger it stays, so a restore that adds or removes the PurgingTrigger around it is refused.
 */
export function triggerFor(
  shape: WindowShape,
  trigger: Trigger<unknown> | undefined,
  earlyEvery: number | undefined,
): Trigger<unknown> | undefined {
  if (trigger === undefined) {
    if (shape.kind !== 'global') return undefined
    throw misfit(
      'GlobalWindows.create() has no trigger, so its windows would never fire. Call trigger(), or use ' +
        'GlobalWindows.createWithEndOfStreamTrigger().',
    )
  }
  if (earlyEvery !== undefined) {
    throw misfit(
      "earlyResults() cannot go with trigger(), or with an assigner's own trigger, which alone decides when a window " +
        'fires. Remove one of them, or have the trigger set processing-time timers.',
    )
  }
  if (shape.kind === 'global' && traitsOf(trigger) === traitsOf(ProcessingTimeTrigger.create()))
    throw misfit(
      'The clock never reaches the end of a global window, so ProcessingTimeTrigger would never fire. Use another.',
    )
  if (isMerging(shape) && trigger.onMerge === undefined) {
    throw misfit(
      `These windows merge, and their trigger (${traitsOf(trigger).name}) has no onMerge(). Use a trigger that has it, ` +
        'or windows that do not merge.',
    )
  }
  const domain = domainOf(shape)
  const usual = domain && (domain === 'event-time' ? EventTimeTrigger : ProcessingTimeTrigger).create()
  return trigger === usual ? undefined : trigger
}

export function checkNotCounted(call: string, { kind }: WindowShape): void {
  if (kind !== 'count') return
  throw misfit(
    `${call} cannot go with countWindow(), which has its own. Use window(GlobalWindows.create()) with a CountTrigger.`,
  )
}

export function joinWindowingOf(assigner: WindowAssigner<unknown>): Windowing {
  const windowing = windowingOf('window()', assigner)
  const { shape, defaultTrigger } = windowing
  if (shape.kind === 'global' && defaultTrigger === undefined) {
    throw misfit(
      'window(): a join takes no trigger, so GlobalWindows.create() would never fire. Use ' +
        'GlobalWindows.createWithEndOfStreamTrigger().',
    )
  }
  if (shape.kind !== 'global' && defaultTrigger !== undefined)
    throw misfit("window(): a join takes no trigger. Remove the assigner's defaultTrigger.")
  return windowing
}

function misfit(message: string): UsageError {
  return new UsageError('BAD_WINDOW', message)
}
