// Decides which operator gets which saved state, and refuses when that is in doubt.
import { UsageError } from '../../errors.js'
import type { PlannedNode } from '../../graph/plan.js'
import type { SavedOperator } from './parts.js'

const GIVE_UIDS = 'Give stateful operators a uid() before the job first runs, or go back to the job as it was.'

/** The saved operator of each node that has one, by the node's index. */
export function claim(
  nodes: readonly PlannedNode[],
  saved: readonly SavedOperator[],
  dropUnclaimed: boolean,
): Map<number, SavedOperator> {
  const claims = new Map<number, SavedOperator>()
  const unclaimed: string[] = []
  for (const operator of saved) {
    const node = nodes.find(({ identity }) => identity.id === operator.id)
    const fits = node?.identity.stateKind === operator.stateKind
    const doubt = fits && operator.family !== undefined ? doubtAbout(node, operator, nodes, saved) : undefined
    if (fits && doubt === undefined) claims.set(node.index, operator)
    if (!operator.essential) continue

    if (doubt !== undefined) {
      throw new UsageError(
        'RESTORE_REFUSED',
        `The state of '${operator.name}' could go to the wrong operator: ${doubt} ${GIVE_UIDS}`,
      )
    }
    if (node === undefined) unclaimed.push(`'${operator.name}'`)
    else if (!fits)
      unclaimed.push(
        `'${operator.name}' (it was a ${operator.stateKind}, and its uid is now on a ${node.identity.stateKind})`,
      )
    else if (operator.hasBroadcast && !('states' in node.spec))
      unclaimed.push(`the broadcast side of '${operator.name}'`)
  }
  if (unclaimed.length === 0 || dropUnclaimed) return claims
  throw new UsageError(
    'UNCLAIMED_STATE',
    `The checkpoint has state that no operator claims, of ${unclaimed.join(', ')}. An operator without a uid is known by its ` +
      `kind, its name and the stateful operators before it. ${GIVE_UIDS} To discard that state, set dropUnclaimedState (--drop-unclaimed-state).`,
  )
}

/** Operators of one family have only their order to tell them apart, so it must look unchanged. */
function doubtAbout(
  node: PlannedNode,
  operator: SavedOperator,
  nodes: readonly PlannedNode[],
  saved: readonly SavedOperator[],
): string | undefined {
  const before = saved.filter(({ family }) => family === operator.family)
  const now = nodes.map(({ identity }) => identity).filter(({ family }) => family === operator.family)
  const { fingerprint } = node.identity
  const changed = fingerprint !== operator.fingerprint
  const twinsBefore = before.filter((other) => other.fingerprint === fingerprint)

  if (changed && twinsBefore.length > 0) return `it has no uid, and '${twinsBefore[0].name}' now stands in its place.`
  const added = now.some(({ id }) => !before.some((other) => other.id === id))
  const removed = before.some(({ id }) => !now.some((other) => other.id === id))
  if (added || (removed && (changed || twinsBefore.length > 1))) {
    return `it has no uid, and operators of its kind without one were ${added ? 'added' : 'removed'}.`
  }
  return undefined
}
