// Operator state as checkpoints store it.
import { type SavedState, sections } from './setup.js'

export type ListKind = 'list' | 'union list'

/** One task's part of a list. The section `lists` of a checkpoint has one for each list that is not empty. */
export interface SavedList {
  readonly name: string
  readonly kind: ListKind
  readonly version: number
  readonly count: number
  /** A document of its own, so that a list can be counted or dropped without the classes of its items. */
  readonly items: Uint8Array
}

/** By task; empty if the operator's function took no part in checkpoints. All tasks have the section, or none has. */
export function savedListsOf(saved: SavedState): SavedList[][] {
  return saved.section(0, 'lists') === undefined ? [] : sections<SavedList[]>(saved, 'lists')
}

/** The parts of each list, in task order. Two lists of one name but different kinds are two lists. */
export function partsOfEachList(byTask: readonly (readonly SavedList[])[]): SavedList[][] {
  const lists = new Map<string, SavedList[]>()
  for (const part of byTask.flat()) {
    const id = `${part.kind}/${part.name}`
    lists.set(id, [...(lists.get(id) ?? []), part])
  }
  return [...lists.values()]
}

export function countItems(parts: readonly SavedList[]): number {
  return parts.reduce((sum, { count }) => sum + count, 0)
}
