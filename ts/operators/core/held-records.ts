// Records that wait before an operator, as checkpoints store them, and which task gets each at a restore.
import type { Key } from '../../base/values.js'
import type { KeySelector } from '../../graph/nodes.js'
import { taskOfKey } from '../../state/store/key-groups.js'
import { synchronous } from './failures.js'
import type { OperatorSetup, SavedState } from './setup.js'

/** With its timestamp or NaN and, if that has been worked out, its key. */
export type HeldRecord = readonly [record: unknown, time: number, key: Key | undefined]

/** With its input, and the watermark that the operator has when the record's turn comes. */
export type PlacedRecord = readonly [...HeldRecord, input: number, watermark: number]

/** The section `backlog` of a checkpoint. */
export interface SavedBacklog {
  /** The last watermark whose timers had all fired. */
  readonly from: number
  /** The later watermarks, beginning with the one whose timers were firing. */
  readonly watermarks: number[]
  readonly records: PlacedRecord[]
}

/** A watermark, and how many of the stored records came before it. */
export type WatermarkPosition = [records: number, watermark: number]

/**
 * Of the records that waited in each saved task, those that this task takes over when keys play no part: as
 * partitionCustom() says, or else those of whole tasks, round-robin. So what global() sent to task 0 stays there.
 */
export function dealtRecords<Held>(
  { tasks, partitions }: SavedState,
  { node, taskIndex }: OperatorSetup,
  heldIn: (task: number) => Held[],
): Held[] {
  const all = Array.from({ length: tasks }, (_, task) => task)
  if (partitions === undefined) return all.filter((task) => task % node.tasks === taskIndex).flatMap(heldIn)
  return all.flatMap((task) => heldIn(task).filter((_, at) => partitions[task][at] === taskIndex))
}

/** Like `dealtRecords`, but on a keyed input the records go by their keys. */
export function ownRecords<Held extends HeldRecord | PlacedRecord>(
  saved: SavedState,
  setup: OperatorSetup,
  heldIn: (task: number) => Held[],
): Held[] {
  const { node, job, taskIndex } = setup
  if (node.inputs[0][0].routing.kind !== 'hash' || node.tasks === 1) return dealtRecords(saved, setup, heldIn)
  const tasks = Array.from({ length: saved.tasks }, (_, task) => task)

  // A record whose key selector threw may be in any task, and a new version of the job may give it a key.
  const ownerOf = ([record, , key, input = 0]: HeldRecord | PlacedRecord, savedTask: number): number => {
    if (key !== undefined && saved.tasks === node.tasks) return savedTask
    const routing = node.inputs[input][0].routing as { key: KeySelector }
    try {
      const known = key === undefined ? synchronous(routing.key(record), 'The key selector') : key
      return taskOfKey(known, node.tasks, job.keyGroups)
    } catch {
      // The operator will call the selector again, and report the failure.
      return savedTask % node.tasks
    }
  }
  return tasks.flatMap((task) => heldIn(task).filter((held) => ownerOf(held, task) === taskIndex))
}
