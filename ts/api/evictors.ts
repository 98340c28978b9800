// Evictors: which records leave a window when it fires.
import {
  badArgument,
  checkBoolean,
  checkInteger,
  checkMethods,
  checkNotNegative,
  checkSynchronous,
} from '../base/checks.js'
import type { Context } from './functions.js'
import { checkDelta, checkThreshold, type TimeWindow } from './triggers.js'

export interface TimestampedValue<T> {
  readonly value: T
  readonly timestamp: number | undefined
}

/** Gets the window's records in the order of their arrival, and returns those that stay. The rest are gone for good. */
export type Eviction<T> = <R extends TimestampedValue<T>>(
  records: readonly R[],
  window: TimeWindow,
  ctx: Pick<Context, 'currentWatermark' | 'currentProcessingTime'>,
) => Iterable<R>

export interface Evictor<T> {
  /** At each firing, before the function. If none stay, process gets [], aggregate a new accumulator, and reduce emits nothing. */
  evictBefore?: Eviction<T>
  /** At each firing, after the function and before a purge. */
  evictAfter?: Eviction<T>
}

/** Keeps the last `count`. It evicts before the function, or with `after` behind it. */
export const CountEvictor: { of(count: number, after?: boolean): Evictor<unknown> } = {
  of(count, after = false) {
    checkInteger('CountEvictor.of(): the count', count, 0)
    return evictor('CountEvictor.of()', after, (records) => records.slice(Math.max(0, records.length - count)))
  },
}

/**
 * Keeps those whose timestamp is less than `duration` below the highest. Records without timestamps all stay. It evicts
 * before the function, or with `after` behind it.
 */
export const TimeEvictor: { of(duration: number, after?: boolean): Evictor<unknown> } = {
  of(duration, after = false) {
    checkNotNegative('TimeEvictor.of(): the duration', duration)
    return evictor('TimeEvictor.of()', after, (records) => {
      const highest = records.reduce((most, { timestamp = most }) => Math.max(most, timestamp), -Infinity)
      return records.filter(({ timestamp }) => timestamp === undefined || !(highest - timestamp >= duration))
    })
  },
}

/** Drops those whose delta from the last to arrive is `threshold` or more, before the function or with `after` behind it. */
export const DeltaEvictor: {
  of<T>(threshold: number, delta: (record: T, last: T) => number, after?: boolean): Evictor<T>
} = {
  of(threshold, delta, after = false) {
    checkThreshold('DeltaEvictor.of(): the threshold', threshold)
    checkSynchronous('DeltaEvictor.of(): the callback', delta)
    return evictor('DeltaEvictor.of()', after, (records) =>
      records.filter(({ value }) => checkDelta('DeltaEvictor.of()', delta(value, records.at(-1)!.value)) < threshold),
    )
  },
}

function evictor<T>(call: string, after: boolean, eviction: Eviction<T>): Evictor<T> {
  return Object.freeze(checkBoolean(`${call}: after`, after) ? { evictAfter: eviction } : { evictBefore: eviction })
}

/** @internal */
export function checkEvictor(what: string, given: Evictor<never>): void {
  if (given?.evictBefore === undefined && given?.evictAfter === undefined)
    throw badArgument(what, 'an object with evictBefore() or evictAfter(), such as CountEvictor.of(count)', given)
  const optional = ['evictBefore', 'evictAfter']
  checkMethods(what, given, { required: [], optional, synchronous: optional })
}
