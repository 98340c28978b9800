// Matching patterns against a stream, as users see it.
import type { Collector, Context, Lifecycle, OutputTag } from '../api/functions.js'
import type { BroadcastOptions, DataStream } from '../api/stream-types.js'
import type { Json, PatternJSON, Predicates } from './json-types.js'
import type { AnyMatch, PartialMatch } from './match-types.js'

export interface PatternStream<T, M, C> {
  /**
   * The default. Records wait for the watermark, and are matched by timestamp, then by arrival. One at or
   * below the watermark is late. A match is stamped with the time at which it came out: the timestamp of
   * the record being matched, or else the watermark. A timed-out one is stamped with its deadline.
   * So where watermarks fall can change the stamp of a match that time releases, and whether a partial match
   * times out before such a match skips it, under any broadcast ordering too.
   */
  inEventTime(): this
  /** Records are matched as they come. Their times and the deadlines are the clock's, as is ctx.timestamp(). Results have no timestamp. */
  inProcessingTime(): this
  sideOutputLateData(tag: OutputTag<T>): this
  /**
   * Not in Flink: the most partial and held matches of one key and pattern, checked after each record. Default
   * 10,000. 'drop-oldest' discards all partial matches that begin with the earliest record, until the rest
   * fit; they do not time out, are counted as partialMatchesDropped, and cause a warning. 'fail' names the
   * key and the pattern. Default: 'fail' for a fixed pattern, 'drop-oldest' for those that change.
   */
  maxPartialMatches(limit: number, whenExceeded?: 'drop-oldest' | 'fail'): this
  select<O>(fn: (match: M, ctx: C) => O): DataStream<O>
  process<O>(fn: PatternProcessor<M, C, O>): DataStream<O>
}

export interface MatchContext<K> extends Context {
  timestamp(): number
  getCurrentKey(): K
}

/** Matches share their records: do not change them. */
export interface PatternProcessor<M, C, O> extends Lifecycle {
  processMatch: (match: M, ctx: C, out: Collector<O>) => void | undefined
  /** Emits with ctx.output. When all input ends, every deadline in event time passes; what has none is dropped. */
  processTimedOutMatch?: (match: PartialMatch<M>, ctx: C) => void | undefined
}

/**
 * Adds or replaces the pattern of that id; null withdraws it. The patterns in force are checkpointed, and each
 * is matched by itself, as a fixed one would be. Those that one record completes come in the order of their ids.
 *
 * When. With the orderings 'bootstrap' and 'arrival', a change holds from its arrival, for every record not yet
 * matched: in event time, that includes those that are waiting for the watermark. With 'event-time', a change
 * stamped t holds for the records from t on: time moves to t - 1, so that what is due by then comes out, and then
 * the change applies; those of one time in the order of arrival. A late change applies on arrival. Records
 * already matched are never looked at again.
 *
 * Partial matches. Replacing or withdrawing discards the pattern's partial matches, which do not time out, and its
 * held matches; their memory is freed though the key never comes again. A pattern that equals the one in force,
 * apart from `meta` and the order of fields, keeps them and only sets `meta`. Withdrawing an unknown id does nothing.
 *
 * An invalid change changes nothing: the pattern of that id stays in force. It is a PatternProblem.
 */
export interface PatternChange {
  id: string
  pattern: PatternJSON | null
}

export interface PatternsOptions<T> extends BroadcastOptions {
  /** A restore is refused if a saved pattern names one that is no longer here. */
  predicates?: Predicates<T>
  /** Default 'report': a problem is counted as patternProblems, and the first of each kind and id causes a warning. */
  onProblem?: 'report' | 'fail'
  /** Default 1,000. A change that would add one more is invalid. */
  maxPatterns?: number
}

export interface PatternProblem {
  /** 'invalid' comes once, not once a task, when the change arrives and with its timestamp. The others: once a record. */
  kind: 'invalid' | 'predicate-threw' | 'too-many-partial-matches'
  /** undefined if the change has none. */
  patternId: string | undefined
  /** The cause, and for an invalid pattern the path of the fault. */
  message: string
  /** The change, or the record being matched. */
  record: unknown
}

export interface DynamicMatchContext<K> extends MatchContext<K> {
  readonly patternId: string
  readonly meta: Json | undefined
}

/** inProcessingTime cannot go with the ordering 'event-time'. A record is late, once, whether or not a pattern is in force. */
export interface DynamicPatternStream<T, K> extends PatternStream<T, AnyMatch<T>, DynamicMatchContext<K>> {
  sideOutputProblems(tag: OutputTag<PatternProblem>): this
}
