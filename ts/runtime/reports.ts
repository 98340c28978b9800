// What tasks say of themselves: a few figures on the board after each round, and a whole report when asked.
import { BootstrapOrdering } from '../operators/broadcast/bootstrap-ordering.js'
import { MapAsyncOperator } from '../operators/map-async.js'
import type { Operator } from '../operators/operator.js'
import { type Board, Figure } from './board.js'
import { SourceOperator } from './sources/source-operator.js'
import type { TaskLoop } from './task-loop.js'

/** One operator in one task, as plain data. */
export interface OperatorReport {
  /** The node's index. */
  readonly node: number
  readonly task: number
  readonly recordsIn: number
  readonly recordsOut: number
  readonly late: number
  readonly failed: number
  readonly watermark: number
  readonly idle: boolean
  readonly caughtUp: boolean
  readonly awaitsBootstrap: boolean
  /** 0 unless they were asked for. */
  readonly stateEntries: number
  readonly counters: ReadonlyMap<string, number>
  readonly slowestSplit: string | undefined
  readonly laggingSplit: string | undefined
}

/** For each node, by its index, the reports of its tasks. Those of a thread that has died may be missing. */
export type Reports = readonly (readonly OperatorReport[])[]

/** The least watermark among the tasks that count; Infinity if none does. */
export function activeWatermark(tasks: readonly OperatorReport[]): number {
  return Math.min(...tasks.filter(({ idle }) => !idle).map(({ watermark }) => watermark))
}

/** Counting the state entries costs O(keys). */
export function reportOn({ task }: TaskLoop, withState: boolean): OperatorReport[] {
  return task.operators.map((operator) => {
    const ordering = operator === task.head ? task.ordering : undefined
    const source = operator instanceof SourceOperator ? operator : undefined
    const { recordsIn, late, failed, watermark, idle, caughtUp } = operator
    return {
      node: operator.node.index,
      task: operator.setup.taskIndex,
      recordsIn,
      recordsOut: operator.recordsOut(),
      late,
      failed,
      watermark,
      idle,
      caughtUp,
      awaitsBootstrap: ordering instanceof BootstrapOrdering && ordering.waiting,
      stateEntries: withState ? (ordering?.heldRecords() ?? 0) + stateEntriesOf(operator) : 0,
      counters: new Map(operator.counters),
      slowestSplit: source?.slowestSplit(),
      laggingSplit: source?.laggingSplit(),
    }
  })
}

function stateEntriesOf(operator: Operator): number {
  try {
    return operator.stateEntries()
  } catch (error) {
    throw operator.failure(error)
  }
}

/** Returns whether anything has changed that could let a paused source go on. */
export function publish(loop: TaskLoop, board: Board): boolean {
  const { head, ordering, operators } = loop.task
  const task = head.setup.taskIndex
  const bootstrap = ordering instanceof BootstrapOrdering && ordering.waiting ? ordering : undefined
  const pausing = head instanceof SourceOperator && head.pausing
  const holdsBack = pausing || bootstrap !== undefined || !loop.hasRoom()

  let news = board.set(head.node, task, Figure.AwaitsBootstrap, Number(bootstrap !== undefined))
  news = board.set(head.node, task, Figure.Pausing, Number(pausing)) || news
  news = board.set(head.node, task, Figure.AwaitsWatermark, Number(head.awaitsWatermark())) || news
  board.set(head.node, task, Figure.Busy, Number(loop.task.isBusy()))
  board.set(head.node, task, Figure.HeldBytes, bootstrap?.heldBytes ?? 0)
  board.set(head.node, task, Figure.HeldRecords, ordering?.heldRecords() ?? 0)
  for (const operator of operators) {
    const { node } = operator
    news = board.set(node, task, Figure.Watermark, operator.watermark) || news
    news = board.set(node, task, Figure.Idle, Number(operator.idle)) || news
    board.set(
      node,
      task,
      Figure.HoldsBack,
      Number(holdsBack || (operator instanceof MapAsyncOperator && operator.stalled)),
    )
  }
  return news
}
