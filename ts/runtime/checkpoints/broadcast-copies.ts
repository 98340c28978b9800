import type { PlannedNode } from '../../graph/plan.js'
import type { OperatorPart } from '../task.js'

/** The operators whose tasks saved different copies of their broadcast state. */
export function divergentCopies(parts: readonly OperatorPart[]): PlannedNode[] {
  const firsts = new Map<number, Uint8Array>()
  const divergent = new Map<number, PlannedNode>()
  for (const { node, broadcast } of parts) {
    if (broadcast === undefined) continue
    const first = firsts.get(node.index)
    if (first === undefined) firsts.set(node.index, broadcast)
    else if (Buffer.compare(first, broadcast) !== 0) divergent.set(node.index, node)
  }
  return [...divergent.values()]
}
