import type { Collector, Context } from '../../api/functions.js'
import type { AggregateFunction } from '../../api/state.js'
import type { WindowInfo, WindowShape } from '../../api/windows.js'
import type { VersionedSpec } from '../versioned-operator.js'

export type WindowContext = WindowInfo<any> & Context
export type WindowFinish = (result: unknown, window: WindowContext) => unknown

export type WindowFunction =
  | { kind: 'reduce'; reduce: (sum: unknown, record: unknown) => unknown; finish?: WindowFinish }
  | { kind: 'aggregate'; aggregate: AggregateFunction<unknown, unknown, unknown>; finish?: WindowFinish }
  | { kind: 'process'; process: (records: readonly any[], ctx: WindowContext, out: Collector<any>) => void }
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
}

/** A count window that slides keeps records, whatever its function, and so has no accumulator to migrate. */
export function foldsAtFiring(shape: WindowShape): boolean {
  return shape.kind === 'count' && (shape.slide ?? shape.size) !== shape.size
}
