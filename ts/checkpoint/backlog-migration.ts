// The records of a backlog have the shape of the job that saved them, and a versioned operator is about to keep them.
import { show } from '../base/errors.js'
import type { PlannedNode } from '../graph/planned.js'
import type { PlacedRecord, SavedBacklog } from '../operators/core/held-records.js'
import type { SavedState } from '../operators/core/setup.js'
import { converterOf, migrationFailure, versionedSpecOf } from '../operators/versioned-operator.js'

/** The saved state, with the records of its backlogs in the version of the operator that takes it over. */
export function withMigratedBacklogs(saved: SavedState, node: PlannedNode): SavedState {
  const versioning = versionedSpecOf(node)?.versioning
  if (versioning?.ofRecords !== true) return saved

  function backlogOf(task: number): unknown {
    const backlog = saved.section<SavedBacklog>(task, 'backlog')
    const savedVersion = saved.section<number>(task, 'stateVersion') ?? 0
    if (backlog === undefined || backlog.records.length === 0 || savedVersion === versioning!.version) return backlog
    const convert = converterOf(versioning!, savedVersion, node.inputs.length)
    const records = backlog.records.map(([record, time, key, input, watermark]): PlacedRecord => {
      try {
        return [convert(record, input), time, key, input, watermark]
      } catch (error) {
        throw migrationFailure(`on the waiting record ${show(record)}`, error)
      }
    })
    return { ...backlog, records }
  }

  return {
    ...saved,
    section: <T>(task: number, name: string) =>
      name === 'backlog' ? (backlogOf(task) as T) : saved.section<T>(task, name),
  }
}
