// What conditions and matches look like, in code and in data alike.

type RecordOf<List> = List extends readonly (infer U)[] ? U : never
/** A step that has taken nothing has an empty array. */
export type PartialMatch<M> = { readonly [N in keyof M]: readonly RecordOf<M[N]>[] }
export type AnyMatch<T> = Readonly<Record<string, readonly T[]>>

/** It may be called any number of times for a record, so it must have no effects. */
export type Condition<T, M> = (record: T, ctx: ConditionContext<M>) => unknown
export interface ConditionContext<M> {
  /** What this partial match has taken so far, without the record in question. */
  getEventsForPattern<N extends keyof M>(step: N): PartialMatch<M>[N]
  timestamp(): number
  currentProcessingTime(): number
}

/**
 * What a match discards of the other matches of its key, partial or complete, by the record that they begin with.
 * With any but 'no-skip', the default, a match is held back until no partial match begins before it.
 */
export type AfterMatchSkipStrategy =
  | 'no-skip'
  /** Those that begin with its own first record. */
  | 'skip-to-next'
  /** Those that begin with its last record or before. */
  | 'skip-past-last-event'
  /** Those that begin before the first, or the last, record of that step. None, if the step took nothing. */
  | { skipToFirst: string }
  | { skipToLast: string }

export const AfterMatchSkipStrategy: Record<
  'noSkip' | 'skipToNext' | 'skipPastLastEvent',
  () => AfterMatchSkipStrategy
> &
  Record<'skipToFirst' | 'skipToLast', (step: string) => AfterMatchSkipStrategy> = {
  noSkip: () => 'no-skip',
  skipToNext: () => 'skip-to-next',
  skipPastLastEvent: () => 'skip-past-last-event',
  skipToFirst: (step) => ({ skipToFirst: step }),
  skipToLast: (step) => ({ skipToLast: step }),
}
