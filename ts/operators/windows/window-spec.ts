import type { Collector, Context } from '../../api/functions.js'
import type { AggregateFunction } from '../../api/state.js'
import type { WindowInfo, WindowShape } from '../../api/windows.js'
import type { Key } from '../../base/values.js'

export type WindowContext = WindowInfo<Key> & Context
export type WindowFinish = (result: unknown, window: WindowContext) => unknown

export type WindowFunction =
  | { kind: 'reduce'; reduce: (sum: unknown, record: unknown) => unknown; finish?: WindowFinish }
  | { kind: 'aggregate'; aggregate: AggregateFunction<unknown, unknown, unknown>; finish?: WindowFinish }
  | { kind: 'process'; process: (records: readonly unknown[], ctx: WindowContext, out: Collector<unknown>) => void }
  | { kind: 'join'; join: (left: unknown, right: unknown, window: WindowInfo<Key>) => unknown }
  | {
      kind: 'coGroup'
      coGroup: (
        left: readonly unknown[],
        right: readonly unknown[],
        out: Collector<unknown>,
        window: WindowInfo<Key>,
      ) => void
    }

export interface WindowSpec {
  shape: WindowShape
  fn: WindowFunction
  allowedLateness: number
  /** The side output for the late records of each input. */
  lateTags: readonly (string | undefined)[]
  earlyEvery: number | undefined
}
