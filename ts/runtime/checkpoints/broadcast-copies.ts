import type { PlannedNode } from '../../graph/plan.js'
import type { OperatorPart } from '../task.js'

/** The operators whose tasks saved different copies of their broadcast state. In event time, a copy follows its task's watermark. */
export function divergentCopies(parts: readonly OperatorPart[]): PlannedNode[] {
  const firsts = new Map<string, Uint8Array>()
  const divergent = new Map<number, PlannedNode>()
  for (const { node, broadcast, watermark } of parts) {
    if (broadcast === undefined) continue
    const inEventTime = 'ordering' in node.spec && node.spec.ordering === 'event-time'
    const peers = `${node.index} ${inEventTime ? watermark : ''}`
    const first = firsts.get(peers)
    if (first === undefined) firsts.set(peers, broadcast)
    else if (Buffer.compare(first, broadcast) !== 0) divergent.set(node.index, node)
  }
  return [...divergent.values()]
}
