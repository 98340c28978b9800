// Records that a checkpoint holds right behind partitionCustom() belong to other tasks after a rescale.
import type { PlannedNode } from '../graph/planned.js'
import { locate } from '../operators/core/failures.js'
import { partitionOf } from '../operators/core/partitioning.js'
import type { Partitions, SavedState } from '../operators/core/setup.js'

/**
 * Asks the function again for each record that waits for a broadcast input or for its `mapAsync` call. Undefined unless
 * the number of tasks has changed and one function routes all of the input: a saved record does not say by which edge of a
 * union it came.
 */
export function partitionsFor(node: PlannedNode, saved: SavedState): Partitions | undefined {
  const functions = new Set(node.inputs[0]?.map(({ routing }) => routing.kind === 'custom' && routing.partition))
  const [partition] = functions
  if (!partition || functions.size > 1 || saved.tasks === node.tasks) return undefined
  return Array.from({ length: saved.tasks }, (_, task) => {
    const waiting = saved.section<unknown[][]>(task, 'held') ?? saved.section<unknown[][]>(task, 'calls') ?? []
    return waiting.map(([record]) => {
      try {
        return partitionOf(partition, record, node)
      } catch (error) {
        throw locate(error, node.label, record)
      }
    })
  })
}
