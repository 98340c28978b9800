// Windowed and joined streams as users see them.
import type { Collector, Context, JoinProcessor, OutputTag } from './functions.js'
import type { AggregateFunction } from './state.js'
import type { DataStream } from './stream-types.js'
import type { Key } from './values.js'
import type { WindowAssigner, WindowInfo } from './windows.js'

export interface WindowedStream<T, K> {
  /** Keeps a window this long after it fired. Each record that it takes meanwhile fires it again. */
  allowedLateness(duration: number): this
  /** Where records go that are too late for all their windows. */
  sideOutputLateData(tag: OutputTag<T>): this
  /** At this interval of the clock, open windows with new records fire ahead of their end. */
  earlyResults(every: number): this
  reduce(fn: (sum: T, record: T) => T): DataStream<T>
  reduce<O>(fn: (sum: T, record: T) => T, finish: (result: T, window: WindowInfo<K> & Context) => O): DataStream<O>
  aggregate<A, R>(fn: AggregateFunction<T, A, R>): DataStream<R>
  aggregate<A, R, O>(
    fn: AggregateFunction<T, A, R>,
    finish: (result: R, window: WindowInfo<K> & Context) => O,
  ): DataStream<O>
  /** Stores the records until the window fires, where `reduce` and `aggregate` store one value. */
  process<O>(fn: (records: readonly T[], ctx: WindowInfo<K> & Context, out: Collector<O>) => void): DataStream<O>
}

export interface EqualTo<L, R, K, Windows> {
  equalTo(key: (right: R) => K): { window(assigner: WindowAssigner<L | R>): Windows }
}

export interface TwoStreamLateness<L, R> {
  allowedLateness(duration: number): this
  sideOutputLeftLateData(tag: OutputTag<L>): this
  sideOutputRightLateData(tag: OutputTag<R>): this
}

export interface JoinedWindows<L, R, K = Key> extends TwoStreamLateness<L, R> {
  /** Called for each pair with the same key and window. */
  apply<O>(fn: (left: L, right: R, window: WindowInfo<K>) => O): DataStream<O>
}

export interface CoGroupedWindows<L, R, K = Key> extends TwoStreamLateness<L, R> {
  /** Called for each key and window. One side may be empty. */
  apply<O>(
    fn: (left: readonly L[], right: readonly R[], out: Collector<O>, window: WindowInfo<K>) => void,
  ): DataStream<O>
}

/**
 * Joins two records of a key when the right one's timestamp minus the left one's is from `lower` to `upper`. Records
 * with a timestamp below the watermark are late.
 *
 * An outer join emits a record without a partner once none can come. Its timestamp is then raised by max(upper, 0) for
 * a left record, and by max(-lower, 0) for a right one.
 */
export interface IntervalJoined<K, L, R, JoinedL = L, JoinedR = R> {
  lowerBoundExclusive(): this
  upperBoundExclusive(): this
  sideOutputLeftLateData(tag: OutputTag<L>): this
  sideOutputRightLateData(tag: OutputTag<R>): this
  leftOuter(): IntervalJoined<K, L, R, L, R | undefined>
  rightOuter(): IntervalJoined<K, L, R, L | undefined, R>
  fullOuter(): IntervalJoined<K, L, R, L | undefined, R | undefined>
  process<O>(fn: JoinProcessor<K, JoinedL, JoinedR, O>): DataStream<O>
}
