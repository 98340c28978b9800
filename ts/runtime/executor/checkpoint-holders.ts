import type { Operator } from '../../operators/core/operator.js'
import { SinkOperator } from '../../operators/sinks/sink.js'
import type { CheckpointHolder } from '../protocol.js'
import type { TaskLoop } from '../task/task-loop.js'

/** Those of a task's operators that a barrier or a commit would have to wait for now. */
export function checkpointHoldersIn(loop: TaskLoop, isCommitting: boolean): CheckpointHolder[] {
  const { task } = loop
  const holders = task.operators.flatMap((operator) => {
    if (operator instanceof SinkOperator) {
      const call = operator.pendingCall()
      return call === undefined ? [] : [holder(operator, call, operator.callsSettled)]
    }
    const call = operator.functionState?.pendingCall
    if (call !== undefined) return [holder(operator, call, 0)]
    return operator.isFull() ? [holder(operator, 'calls', progressOf(operator))] : []
  })
  // Apart from sinks and functions, only a source has a call in a commit.
  if (isCommitting && !task.isNotifying && !holders.some(({ waitsFor }) => waitsFor === 'commit'))
    holders.push(holder(task.head, 'checkpointed', 0))
  if (loop.hasRoom() && !task.canSnapshot()) holders.push(holder(task.head, 'backlog', progressOf(task.head)))
  return holders
}

function holder({ node, setup }: Operator, waitsFor: CheckpointHolder['waitsFor'], progress: number): CheckpointHolder {
  return { node: node.index, task: setup.taskIndex, waitsFor, progress }
}

function progressOf({ metrics, outputs }: Operator): number {
  return metrics.recordsIn + metrics.failed + outputs.recordsSent()
}
