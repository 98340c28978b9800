// Triggers: when a window fires, and when it drops its records.
import { badArgument, checkInteger, checkMethods, checkPositive, checkSynchronous } from '../base/checks.js'
import { show, TailraceError } from '../base/errors.js'
import type { TimerService } from './functions.js'
import {
  type AggregatingStateDescriptor,
  type KeyedStateAccess,
  type ListStateDescriptor,
  ReducingStateDescriptor,
  ValueStateDescriptor,
} from './state.js'

/** [start, end). The global window runs from -Infinity to Infinity. */
export interface TimeWindow {
  readonly start: number
  readonly end: number
  /** end - 1, which is the timestamp of its results. */
  maxTimestamp(): number
}

/** A window without records does not fire. A purge drops the records and nothing else. */
export type TriggerResult = 'continue' | 'fire' | 'purge' | 'fire-and-purge'

/** Its state and timers are those of the current key and window, apart from the window function's. */
export interface TriggerContext extends KeyedStateAccess, TimerService {}

export interface OnMergeContext extends TriggerContext {
  /** Combines what the old windows held, in the order of their starts. Aggregating state needs `merge`. */
  mergeState(
    descriptor: ListStateDescriptor<any> | ReducingStateDescriptor<any> | AggregatingStateDescriptor<any, any, any>,
  ): void
}

/**
 * One object serves all keys and windows, so what it must remember goes into the context's state. That state and the
 * timers are freed with their window, at end - 1 + allowedLateness.
 */
export interface Trigger<T> {
  /** After the record was added to the window. */
  onElement: (record: T, timestamp: number | undefined, window: TimeWindow, ctx: TriggerContext) => TriggerResult
  /** For its timers, and in the window's own time domain also at the time when the window goes. Default: 'continue'. */
  onEventTime?: (time: number, window: TimeWindow, ctx: TriggerContext) => TriggerResult
  onProcessingTime?: (time: number, window: TimeWindow, ctx: TriggerContext) => TriggerResult
  /**
   * Needed where windows merge. Called with the new window, before onElement. The old windows' timers are dropped, and
   * so is the state that it does not merge.
   */
  onMerge?: (window: TimeWindow, ctx: OnMergeContext) => void | undefined
  /** When a window goes, or has been merged into another. */
  clear?: (window: TimeWindow, ctx: TriggerContext) => void | undefined
}

/** @internal What the engine knows of a trigger without running it. */
export interface TriggerTraits {
  /** Saved with the windows: one trigger cannot go on from the state and timers of another. */
  readonly name: string
  readonly readsRecords?: boolean
  readonly needsTimestamps?: boolean
}

const CUSTOM: TriggerTraits = { name: 'a custom trigger', readsRecords: true }
const traits = new WeakMap<object, TriggerTraits>()

/** @internal */
export function traitsOf(trigger: Trigger<never>): TriggerTraits {
  return traits.get(trigger) ?? CUSTOM
}

function builtIn<T>(known: TriggerTraits, trigger: Trigger<T>): Trigger<T> {
  traits.set(trigger, known)
  return Object.freeze(trigger)
}

/** @internal */
export function checkTrigger(what: string, trigger: unknown): void {
  const optional = ['onEventTime', 'onProcessingTime', 'onMerge', 'clear']
  checkMethods(what, trigger, { required: ['onElement'], optional, synchronous: ['onElement', ...optional] })
}

/** @internal NaN compares as false, so it would stop a trigger or an evictor in silence. */
export function checkDelta(owner: string, delta: unknown): number {
  if (typeof delta === 'number' && !Number.isNaN(delta)) return delta
  throw new TailraceError('BAD_WINDOW_RESULT', `The function of ${owner} must return a number, not ${show(delta)}.`)
}

/** @internal */
export function checkThreshold(what: string, threshold: unknown): void {
  if (typeof threshold !== 'number' || Number.isNaN(threshold)) throw badArgument(what, 'a number', threshold)
}

// These names are in checkpoints. They are long, since a trigger of the user's may wrap these and have its own states.
const COUNT = new ReducingStateDescriptor<number>('CountTrigger.count', (first, second) => first + second)
const NEXT = new ReducingStateDescriptor<number>('ContinuousEventTimeTrigger.next', Math.min)
/** @internal It holds a record, so the operator gives it the version of its records. */
export const LAST_RECORD = new ValueStateDescriptor<any>('DeltaTrigger.last')

function awaitEnd(window: TimeWindow, ctx: TriggerContext): TriggerResult {
  if (window.maxTimestamp() <= ctx.currentWatermark()) return 'fire'
  ctx.registerEventTimeTimer(window.maxTimestamp())
  return 'continue'
}

function fireAtEnd(time: number, window: TimeWindow): TriggerResult {
  return time === window.maxTimestamp() ? 'fire' : 'continue'
}

const AT_END_OF_EVENT_TIME = builtIn<unknown>(
  { name: 'EventTimeTrigger' },
  {
    onElement: (_record, _timestamp, window, ctx) => awaitEnd(window, ctx),
    onEventTime: fireAtEnd,
    onMerge: (window, ctx) => void awaitEnd(window, ctx),
  },
)

function awaitEndOfClock(window: TimeWindow, ctx: TriggerContext): TriggerResult {
  ctx.registerProcessingTimeTimer(window.maxTimestamp())
  return 'continue'
}

const AT_END_OF_PROCESSING_TIME = builtIn<unknown>(
  { name: 'ProcessingTimeTrigger' },
  {
    onElement: (_record, _timestamp, window, ctx) => awaitEndOfClock(window, ctx),
    onProcessingTime: fireAtEnd,
    onMerge: (window, ctx) => void awaitEndOfClock(window, ctx),
  },
)

/** @internal Unlike EventTimeTrigger, it does not fire for each record that follows an infinite watermark. */
export const AT_END_OF_STREAM = builtIn<unknown>(
  { name: 'EventTimeTrigger' },
  {
    onElement(_record, _timestamp, _window, ctx) {
      ctx.registerEventTimeTimer(Infinity)
      return 'continue'
    },
    onEventTime: fireAtEnd,
  },
)

/** Fires at end - 1, and for each record that comes after that. */
export const EventTimeTrigger: { create(): Trigger<unknown> } = { create: () => AT_END_OF_EVENT_TIME }

/** Fires when the clock reaches end - 1. */
export const ProcessingTimeTrigger: { create(): Trigger<unknown> } = { create: () => AT_END_OF_PROCESSING_TIME }

/** Fires at every `count` records, and not at the window's end. */
export const CountTrigger: { of(count: number): Trigger<unknown> } = {
  of(count) {
    checkInteger('CountTrigger.of(): the count', count, 1)
    return builtIn(
      { name: 'CountTrigger' },
      {
        onElement(_record, _timestamp, _window, ctx) {
          const seen = ctx.getState(COUNT)
          seen.add(1)
          if (seen.get()! < count) return 'continue'
          seen.clear()
          return 'fire'
        },
        onMerge: (_window, ctx) => ctx.mergeState(COUNT),
      },
    )
  },
}

/**
 * As EventTimeTrigger, and before that at the multiples of `interval` that follow the window's first record. In a global
 * window it stops when all input has ended.
 */
export const ContinuousEventTimeTrigger: { of(interval: number): Trigger<unknown> } = {
  of(interval) {
    checkPositive('ContinuousEventTimeTrigger.of(): the interval', interval)
    const plan = (from: number, window: TimeWindow, ctx: TriggerContext): void => {
      // Far enough out, adding the interval changes nothing, and the timer would renew itself for ever.
      const next = from + interval > from ? Math.min(from + interval, window.maxTimestamp()) : window.maxTimestamp()
      ctx.getState(NEXT).add(next)
      ctx.registerEventTimeTimer(next)
    }
    return builtIn(
      { name: 'ContinuousEventTimeTrigger', needsTimestamps: true },
      {
        onElement(_record, timestamp, window, ctx) {
          if (awaitEnd(window, ctx) === 'fire') return 'fire'
          if (timestamp === undefined) throw noTimestamp()
          if (ctx.getState(NEXT).get() === undefined) plan(timestamp - (timestamp % interval), window, ctx)
          return 'continue'
        },
        onEventTime(time, window, ctx) {
          if (time === window.maxTimestamp()) return 'fire'
          if (time !== ctx.getState(NEXT).get()) return 'continue'
          ctx.getState(NEXT).clear()
          if (window.end < Infinity || ctx.currentWatermark() < Infinity) plan(time, window, ctx)
          return 'fire'
        },
        onMerge(window, ctx) {
          awaitEnd(window, ctx)
          ctx.mergeState(NEXT)
          const next = ctx.getState(NEXT).get()
          if (next !== undefined) ctx.registerEventTimeTimer(next)
        },
      },
    )
  },
}

function noTimestamp(): TailraceError {
  return new TailraceError(
    'NO_TIMESTAMP',
    'The record has no timestamp, and ContinuousEventTimeTrigger needs one. Assign timestamps before the window.',
  )
}

/** Fires when a record's delta from the last that fired, or from the window's first, exceeds `threshold`. It cannot merge. */
export const DeltaTrigger: { of<T>(threshold: number, delta: (last: T, record: T) => number): Trigger<T> } = {
  of(threshold, delta) {
    checkThreshold('DeltaTrigger.of(): the threshold', threshold)
    checkSynchronous('DeltaTrigger.of(): the callback', delta)
    return builtIn(
      { name: 'DeltaTrigger', readsRecords: true },
      {
        onElement(record, _timestamp, _window, ctx) {
          const state = ctx.getState(LAST_RECORD)
          const last = state.value()
          if (last !== undefined && checkDelta('DeltaTrigger.of()', delta(last, record)) <= threshold) return 'continue'
          state.update(record)
          return last === undefined ? 'continue' : 'fire'
        },
      },
    )
  },
}

/** Turns each 'fire' of another trigger into 'fire-and-purge'. */
export const PurgingTrigger: { of<T>(trigger: Trigger<T>): Trigger<T> } = {
  of(trigger) {
    checkTrigger('PurgingTrigger.of(): the trigger', trigger)
    const purging = (result: TriggerResult): TriggerResult => (result === 'fire' ? 'fire-and-purge' : result)
    // It has no state of its own, so a restore may add or remove it, except around the window's default trigger.
    return builtIn(traitsOf(trigger), {
      onElement: (record, timestamp, window, ctx) => purging(trigger.onElement(record, timestamp, window, ctx)),
      onEventTime: trigger.onEventTime && ((time, window, ctx) => purging(trigger.onEventTime!(time, window, ctx))),
      onProcessingTime:
        trigger.onProcessingTime && ((time, window, ctx) => purging(trigger.onProcessingTime!(time, window, ctx))),
      onMerge: trigger.onMerge?.bind(trigger),
      clear: trigger.clear?.bind(trigger),
    })
  },
}
