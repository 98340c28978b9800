// What stateVersion(), or an aggregate's own `version`, means for the operator behind it.
import { type AggregateFunction, type Versioning, versioningOf, versioningOfAggregate } from '../api/state.js'
import { checkOptions } from '../base/checks.js'
import { UsageError } from '../base/errors.js'
import type { GraphNode } from '../graph/nodes.js'
import { type VersionedSpec, versionedSpecOf } from '../operators/versioned-operator.js'
import { foldsAtFiring, type WindowSpec } from '../operators/windows/window-spec.js'

export function setStateVersion(node: GraphNode, options: Pick<Versioning, 'version' | 'migrate'>): void {
  checkOptions('stateVersion()', options, ['version', 'migrate'])
  const spec = versionedSpecOf(node)
  if (spec === undefined) {
    throw new UsageError(
      'BAD_ARGUMENT',
      `stateVersion() is for the result of reduce(), a window or a join, and this is that of ${node.spec.kind}. Call it right ` +
        "after that step. For a process function's state, give version and migrate to its descriptor.",
    )
  }
  if (spec.versioning !== undefined) {
    const holder = spec.versioning.ofAggregate ? 'its aggregate' : 'an earlier call'
    throw new UsageError(
      'BAD_ARGUMENT',
      `stateVersion(): the operator has a version from ${holder}. Keep one of the two.`,
    )
  }
  const ofRecords = node.info.versionedValues === 'records'
  spec.versioning = { ...versioningOf('stateVersion()', options), ofRecords }
}

/** What a window's spec gets for the `version` and `migrate` of its aggregate. */
export function versionedBy(
  aggregate: AggregateFunction<unknown, unknown, unknown>,
  window: Pick<WindowSpec, 'shape' | 'evictor'>,
): VersionedSpec {
  const versioning = versioningOfAggregate('aggregate(): the function', aggregate)
  return versioning === undefined || foldsAtFiring(window) ? {} : { versioning }
}
