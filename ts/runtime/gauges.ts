// The figures of a task that only those who watch the job ask for. None of them costs more with more state.
import { messageOf } from '../errors.js'
import type { Operator } from '../operators/operator.js'
import { SourceOperator } from './sources/source-operator.js'
import type { TaskLoop } from './task-loop.js'

/** One operator in one task, as plain data. */
export interface Gauges {
  /** The node's index. */
  readonly node: number
  /** Of its task, in milliseconds. */
  readonly busy: number
  readonly blocked: number
  readonly state: { bytes: number; keys: number; timers: number } | undefined
  readonly isKeyed: boolean
  readonly progress: { done: number; total: number } | undefined
  readonly lastFailures: Operator['lastFailures']
}

export function gaugesOf({ task, busy, blocked }: TaskLoop): Gauges[] {
  return task.operators.map((operator) => ({
    node: operator.node.index,
    busy,
    blocked,
    state: stateOf(operator),
    isKeyed: operator.keyedStore() !== undefined,
    progress: progressOf(operator),
    lastFailures: [...operator.lastFailures],
  }))
}

function progressOf(operator: Operator): Gauges['progress'] {
  try {
    return operator instanceof SourceOperator ? operator.progress() : undefined
  } catch (error) {
    // Watching must not fail the job.
    operator.job.warn(
      operator.node,
      'NO_PROGRESS',
      `shows no progress, since its progressOf() threw: ${messageOf(error)}`,
    )
    return undefined
  }
}

function stateOf(operator: Operator): Gauges['state'] {
  const [store, tables] = [operator.keyedStore(), operator.broadcastTables()]
  if (store === undefined && tables === undefined) return undefined
  return {
    bytes: (store?.bytes() ?? 0) + (tables?.bytes() ?? 0),
    keys: store?.native.keyCount() ?? 0,
    timers: store === undefined ? 0 : store.eventTimers.count() + store.processingTimers.count(),
  }
}
