import type { JobMetrics } from '../api/jobs.js'
import type { Operator } from '../operators/operator.js'
import { holderOf } from './holders.js'
import type { Network } from './network.js'

/** Each operator's figures, summed over its tasks. Counting the state entries costs O(keys). */
export function operatorMetrics(network: Network, withState: boolean): JobMetrics['operators'] {
  return network.nodes
    .filter(({ spec }) => spec.kind !== 'sequence')
    .map((node) => {
      const operators = network.operatorsOf(node)
      const sum = (of: (operator: Operator) => number): number =>
        operators.reduce((total, operator) => total + of(operator), 0)
      const names = new Set(operators.flatMap(({ counters }) => [...counters.keys()]))
      const held =
        'ordering' in node.spec
          ? network.loopsOf(node).reduce((total, { task }) => total + task.ordering!.heldRecords(), 0)
          : 0
      const active = network.activeWatermark(node)
      return {
        name: node.label,
        recordsIn: sum((operator) => operator.recordsIn),
        recordsOut: sum((operator) => operator.recordsOut()),
        late: sum((operator) => operator.late),
        watermark: active < Infinity ? active : Math.min(...operators.map(({ watermark }) => watermark)),
        heldBy: holderOf(network, node)?.name,
        stateEntries: withState ? held + sum(stateEntriesOf) : 0,
        counters: Object.fromEntries([...names].map((name) => [name, sum(({ counters }) => counters.get(name) ?? 0)])),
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
