/** How many splits that are no longer listed are remembered, beyond the most that were ever listed at once. */
const SPARE_PLACES = 10_000

/**
 * Which task has each split. New splits go round-robin, except that those of one group go to one task, and so does a
 * split that comes back. See `SplitTurnover`.
 */
export class SplitPlacement {
  private readonly tasks: number
  private readonly places = new Map<string, { task: number; groups: Set<string> }>()
  private readonly groups = new Map<string, number>()
  private assigned = 0
  private mostListed = 0

  constructor(tasks: number) {
    this.tasks = tasks
  }

  /** `saved` is the task that had the split at the checkpoint. An ended split takes no turn of the round. */
  place(name: string, group: string | undefined, saved: number | undefined, ended: boolean): number {
    const related = this.places.get(name)?.task ?? (group === undefined ? undefined : this.groups.get(group))
    const task = related ?? saved ?? this.assigned % this.tasks
    if (!ended && related === undefined) this.assigned++
    if (group === undefined) return task
    if (!this.places.has(name)) this.places.set(name, { task, groups: new Set() })
    this.regroup(name, group)
    return task
  }

  /** A split may have changed its group since it was placed. */
  regroup(name: string, group: string): void {
    const place = this.places.get(name)!
    place.groups.add(group)
    this.groups.set(group, place.task)
  }

  /** Forgets the oldest of the splits that are not `listed`, once they are many. */
  trim(listed: ReadonlySet<string>): void {
    this.mostListed = Math.max(this.mostListed, listed.size)
    for (const [name, { groups }] of this.places) {
      if (this.places.size <= this.mostListed + SPARE_PLACES) return
      if (listed.has(name)) continue
      this.places.delete(name)
      for (const group of groups) this.groups.delete(group)
    }
  }
}
