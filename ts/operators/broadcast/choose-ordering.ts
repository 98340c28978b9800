import type { Operator } from '../core/operator.js'
import { BootstrapOrdering } from './bootstrap-ordering.js'
import { EventTimeOrdering } from './event-time-ordering.js'
import type { Ordering } from './ordering.js'

/** An operator that orders its inputs by event time itself. */
export interface SelfOrdering {
  /** Undefined if the usual one will do. */
  ownOrdering(): Ordering | undefined
}

/** Undefined unless the operator has a broadcast input. */
export function createOrdering(operator: Operator & Partial<SelfOrdering>): Ordering | undefined {
  const own = operator.ownOrdering?.()
  if (own !== undefined) return own
  const ordering = operator.node.info.broadcast?.ordering
  if (ordering === undefined) return undefined
  return ordering === 'event-time'
    ? new EventTimeOrdering(operator)
    : new BootstrapOrdering(operator, ordering === 'bootstrap')
}
