import type { Evictor } from '../../api/evictors.js'
import type { Collector } from '../../api/functions.js'
import type { AggregateFunction } from '../../api/state.js'
import type { Trigger } from '../../api/triggers.js'
import type { WindowContext, WindowInfo, WindowShape } from '../../api/windows.js'
import type { Fields } from '../../codec/fields.js'
import type { FieldReduce } from '../field-aggregates.js'
import type { VersionedSpec } from '../versioned-operator.js'

export type WindowFinish = (result: unknown, window: WindowContext<any>) => unknown

export type WindowFunction =
  | { kind: 'reduce'; reduce: (sum: unknown, record: unknown) => unknown; finish?: WindowFinish; field?: FieldReduce }
  | { kind: 'aggregate'; aggregate: AggregateFunction<unknown, unknown, unknown>; finish?: WindowFinish }
  | { kind: 'process'; process: (records: readonly any[], ctx: WindowContext<any>, out: Collector<any>) => void }
  | { kind: 'join'; join: (left: any, right: any, window: WindowInfo<any>) => unknown }
  | {
      kind: 'coGroup'
      coGroup: (left: readonly any[], right: readonly any[], out: Collector<any>, window: WindowInfo<any>) => void
    }

export interface WindowSpec extends VersionedSpec {
  shape: WindowShape
  fn: WindowFunction
  allowedLateness: number
  /** The side output for the late records of each input. */
  lateTags: readonly (string | undefined)[]
  earlyEvery: number | undefined
  /** These two are absent unless the job has them, since a spec's fields are in its fingerprint. */
  trigger?: Trigger<unknown>
  evictor?: Evictor<unknown>
}

/** With an evictor, or as a count window that slides, a window keeps records, and so has no accumulator to migrate. */
export function foldsAtFiring({ shape, evictor }: Pick<WindowSpec, 'shape' | 'evictor'>): boolean {
  return evictor !== undefined || (shape.kind === 'count' && (shape.slide ?? shape.size) !== shape.size)
}

/** Whether the user's function gets a `WindowContext`. */
export function hasContext(fn: WindowFunction): boolean {
  return fn.kind === 'process' || ('finish' in fn && fn.finish !== undefined)
}

/** Present if the function is sum, min, max, minBy or maxBy. */
export function fieldOf(fn: WindowFunction): FieldReduce | undefined {
  return fn.kind === 'reduce' ? fn.field : undefined
}

/**
 * For a window that folds at firing. A bad field must fail its own record, and not every firing that has it. `stored` is a
 * copy of any record that the window holds, or undefined if it is empty.
 */
export function checkField({ check, reduce, field }: FieldReduce, record: unknown, stored: unknown): void {
  const value = check(record)
  const held = (stored as Fields | undefined)?.[field]
  // The reduce throws the error for mixed types.
  if (held !== undefined && typeof held !== typeof value) reduce(stored, record)
}
