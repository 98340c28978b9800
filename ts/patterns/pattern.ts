// Patterns as users write them in code. Each call returns a new pattern, and leaves the old one as it is.
import { beginPattern, patternFromJSON } from './builder.js'
import type { PatternJSON, Predicates } from './json-types.js'
import type { AfterMatchSkipStrategy, AnyMatch, Condition, ConditionContext } from './match-types.js'

/**
 * A pattern is invalid if two steps share a name; a not-step directly follows an optional step, or an optional step a greedy
 * one; it ends in `notFollowedBy` and has no `within`; its skip names no step that takes records; a duration or a count is
 * not positive; or a method is used against its comment.
 */
export const Pattern: {
  of<T>(): { begin<N extends string>(name: N, skip?: AfterMatchSkipStrategy): Step<T, {}, N> }
  /** A fixed pattern from data. Throws if it is invalid, with the path of the fault, such as steps[1].where.gt. */
  fromJSON<T>(pattern: PatternJSON, options?: { predicates?: Predicates<T> }): Pattern<T, AnyMatch<T>>
} = {
  // The types of records and matches exist only for the user's compiler, so the builder has none.
  of: () => ({ begin: (name, skip): any => beginPattern(name, skip) }),
  fromJSON: (pattern, options): any => patternFromJSON(pattern, options),
}

/** M is the type of its matches: for each step but the not-steps, the records that it took, in order. */
export interface Pattern<T, M> {
  /** Takes the very next record of the key. */
  next<N extends string>(name: N): Step<T, M, N>
  /** Takes the next record that fits. */
  followedBy<N extends string>(name: N): Step<T, M, N>
  /** Takes any later record that fits, each in a match of its own. */
  followedByAny<N extends string>(name: N): Step<T, M, N>
  /** The very next record must not fit. As the last step it waits for that record. */
  notNext(name: string): NotStep<T, M>
  /** No record may fit until a later step takes one. As the last step: until the time is up, which makes the match. */
  notFollowedBy(name: string): NotStep<T, M>
  /**
   * A partial match times out this long after its first record. Of several calls the shortest holds.
   * 'previous-and-current' limits only the wait for this step, and may not exceed the whole. The step before
   * must take exactly one record, and so must this one, unless it is a final notFollowedBy.
   */
  within(duration: number, type?: 'first-and-last' | 'previous-and-current'): this
  /** Only a type. */
  readonly __types?: (record: T) => M
}

type Taken<N extends string, U, Optional> = {
  readonly [Name in N]: Optional extends false ? readonly [U, ...U[]] : readonly U[]
}

/** A step without a condition accepts every record. One call of times, timesOrMore or oneOrMore makes it repeat. */
export interface Step<T, M, N extends string, U = T, Optional = false> extends Pattern<T, M & Taken<N, U, Optional>> {
  /** Joined to the condition so far by "and". A type guard narrows the step's records. */
  where<V extends U>(
    condition: (record: U, ctx: ConditionContext<M & Taken<N, U, true>>) => record is V,
  ): Step<T, M, N, V, Optional>
  where(condition: Condition<U, M & Taken<N, U, true>>): this
  /** Joined to the condition so far by "or". */
  or(condition: Condition<T, M & Taken<N, T, true>>): Step<T, M, N, T, Optional>
  /** Exactly `from`, or `from` to `to`. A `from` of 0 makes the step optional. */
  times<F extends number>(from: F, to?: number): Step<T, M, N, U, 0 extends F ? true : Optional>
  timesOrMore(count: number): this
  oneOrMore(): this
  optional(): Step<T, M, N, U, true>
  /** Once, after timesOrMore or oneOrMore: the step takes neither a record that fits this nor any after it. */
  until(condition: Condition<T, M & Taken<N, U, true>>): this
  /** For a step that repeats: the next step neither takes nor lets pass a record that fits this one. Not with allowCombinations. */
  greedy(): this
  /** Between its own records a step that repeats is as followedBy. This makes it as next. */
  consecutive(): this
  /** And this as followedByAny. A step cannot have both. */
  allowCombinations(): this
}

export interface NotStep<T, M> extends Pattern<T, M> {
  where(condition: Condition<T, M>): this
  or(condition: Condition<T, M>): this
}
