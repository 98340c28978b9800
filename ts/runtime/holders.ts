// Finds the input or split that keeps an operator's watermark where it is.
import type { Input } from '../graph/nodes.js'
import { type PlannedNode, upstreamOf } from '../graph/plan.js'
import { makesWatermarks, timedInputs } from '../graph/timing.js'
import { BootstrapOrdering } from '../operators/broadcast/bootstrap-ordering.js'
import type { Network } from './network.js'
import type { SourceOperator } from './sources/source-operator.js'

export interface Holder {
  /** As metrics and warnings give it. */
  readonly name: string
  readonly reason: 'behind' | 'idle' | 'no watermarks' | 'not caught up'
}

/** Undefined once the operator's input has ended. */
export function holderOf(network: Network, node: PlannedNode): Holder | undefined {
  const operators = network.operatorsOf(node)
  if (operators.every(({ watermark }) => watermark === Infinity)) return undefined
  const idle = network.activeWatermark(node) === Infinity

  if (node.inputs.length === 0) {
    const open = (operators as SourceOperator[]).filter(
      (operator) => operator.watermark < Infinity && (idle || !operator.idle),
    )
    const slowest = open.reduce((least, operator) => (operator.watermark < least.watermark ? operator : least))
    const silent = !makesWatermarks(node) && slowest.watermark === -Infinity
    return {
      name: splitName(node, slowest.slowestSplit()),
      reason: idle ? 'idle' : silent ? 'no watermarks' : 'behind',
    }
  }
  if (
    'ordering' in node.spec &&
    network.loopsOf(node).some(({ task }) => task.ordering instanceof BootstrapOrdering && task.ordering.waiting)
  ) {
    const name = laggardOf(network, node.inputs[1])
    if (name !== undefined) return { name, reason: 'not caught up' }
  }

  const upstream = timedInputs(node)
    .flat()
    .map(({ from }) => from as PlannedNode)
  const holder = upstream
    .toSorted((a, b) => Math.sign(network.activeWatermark(a) - network.activeWatermark(b)) || 0)
    .reduce<Holder | undefined>((found, from) => found ?? holderOf(network, from), undefined)
  if (holder === undefined || !makesWatermarks(node)) return holder
  // A name given after the assigner is how the user knows this input.
  const name = node.name === undefined ? holder.name : `${node.name} (${holder.name})`
  return { name, reason: idle ? 'idle' : 'behind' }
}

/** The name of a source or split upstream that has not caught up. */
export function laggardOf(network: Network, input: Input): string | undefined {
  for (const node of upstreamOf([input])) {
    const lagging = node.inputs.length === 0 && network.operatorsOf(node).find(({ caughtUp }) => !caughtUp)
    if (lagging) return splitName(node, (lagging as SourceOperator).laggingSplit())
  }
  return undefined
}

function splitName({ label }: PlannedNode, split: string | undefined): string {
  return split === undefined || split === '' ? label : `${label}, split ${split}`
}
