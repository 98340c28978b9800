import { show, UsageError } from '../../base/errors.js'
import type { Partitioner } from '../../graph/nodes.js'
import type { PlannedNode } from '../../graph/planned.js'
import { synchronous } from './failures.js'

/** The task of `reader` that the function of partitionCustom() names for a record. */
export function partitionOf(partition: Partitioner, record: unknown, { tasks, label }: PlannedNode): number {
  const task = partition(record, tasks)
  if (Number.isInteger(task) && task >= 0 && task < tasks) return task
  synchronous(task, 'The function of partitionCustom()')
  throw new UsageError(
    'BAD_PARTITION',
    `The function of partitionCustom() returned ${show(task)}, which is no task of '${label}'. Return a whole number ` +
      `from 0 to ${tasks - 1}; the function's second argument is the number of tasks.`,
  )
}
