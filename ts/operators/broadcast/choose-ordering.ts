import type { Operator } from '../core/operator.js'
import { BootstrapOrdering } from './bootstrap-ordering.js'
import { EventTimeOrdering } from './event-time-ordering.js'
import type { Ordering } from './ordering.js'

/** Undefined unless the operator has a broadcast input. */
export function createOrdering(operator: Operator): Ordering | undefined {
  const ordering = operator.node.info.broadcast?.ordering
  if (ordering === undefined) return undefined
  return ordering === 'event-time'
    ? new EventTimeOrdering(operator)
    : new BootstrapOrdering(operator, ordering === 'bootstrap')
}
