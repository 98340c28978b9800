// Patterns as data. Nothing in one is run as code, and a condition takes time bounded by its size and by the records that it refers to.
import type { AfterMatchSkipStrategy, AnyMatch, ConditionContext } from './match-types.js'

export type Json = null | boolean | number | string | readonly Json[] | { readonly [field: string]: Json }

/**
 * Invalid, besides what is invalid in code: a field that is not listed, a value of the wrong type, an unknown predicate, a
 * reference to a step that is unknown, later or a not-step, more than 64 steps, 1,000 objects or a million values, or
 * conditions, `args` or `meta` nested deeper than 32.
 */
export interface PatternJSON {
  steps: readonly StepJSON[]
  within?: number
  skip?: AfterMatchSkipStrategy
  /** Yours, such as a severity. It comes back with each match. */
  meta?: Json
}

/** Each field is the method of its name. */
export interface StepJSON {
  name: string
  /** Default 'followedBy'. The first step has none. */
  contiguity?: 'next' | 'followedBy' | 'followedByAny' | 'notNext' | 'notFollowedBy'
  where?: ConditionJSON
  /** times(n) for a number; times(min, max); or timesOrMore(min) if there is no max. `min` is 1 or more. */
  times?: number | { min: number; max?: number }
  optional?: boolean
  until?: ConditionJSON
  greedy?: boolean
  consecutive?: boolean
  allowCombinations?: boolean
  /** As 'previous-and-current'. */
  within?: number
}

/** An object with exactly one of these fields. */
type OneOf<Name extends string, V> = { [N in Name]: { readonly [Only in N]: V } }[Name]

/**
 * A test of a missing value is false, `ne` too. Nothing is converted: values of two types are unequal and have no
 * order. Only numbers and strings are ordered. A bigint counts as a number, exactly, and a Date as its milliseconds.
 */
export type ConditionJSON =
  | OneOf<'eq' | 'ne' | 'lt' | 'le' | 'gt' | 'ge', readonly [ValueJSON, ValueJSON]>
  /** Of two strings. */
  | OneOf<'startsWith' | 'endsWith' | 'contains', readonly [ValueJSON, ValueJSON]>
  | { in: readonly [ValueJSON, readonly (null | boolean | number | string)[]] }
  | { exists: ValueJSON }
  /** Of none, `all` is true and `any` false. */
  | OneOf<'all' | 'any', readonly ConditionJSON[]>
  | { not: ConditionJSON }
  | { predicate: string; args?: Json }

/** 'a.b' or ['a', 'b']. Own fields only, so nothing of a prototype can be reached. An array, object or NaN at its end is missing. */
export type FieldPath = string | readonly string[]

export type ValueJSON =
  | null
  | boolean
  | number
  | string
  /** Of the record in question. */
  | { field: FieldPath }
  /** Of the records that the named step, this or an earlier one, has taken so far. Missing if there are none. */
  | (OneOf<'first' | 'last', string> & { field: FieldPath })
  /** Over those of them where the field is a number. Of none, the sum is 0 and the others are missing. */
  | (OneOf<'sum' | 'min' | 'max' | 'avg', string> & { field: FieldPath })
  | { count: string }
  /** In floating point, as are sums. Missing unless both are numbers and the result is finite. */
  | OneOf<'add' | 'sub' | 'mul' | 'div', readonly [ValueJSON, ValueJSON]>

/** Conditions that data may name. `args` comes from the pattern, frozen and unchecked. */
export type Predicates<T> = Readonly<
  Record<string, (record: T, args: any, ctx: ConditionContext<AnyMatch<T>>) => unknown>
>
