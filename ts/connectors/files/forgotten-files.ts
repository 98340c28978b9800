// Only the latest files that have gone are remembered, so an older one that comes back is read again. Task 0 cannot tell
// it from a new file, except that it is older than the time up to which files have been forgotten.
import type { KnownSplit } from '../../api/connectors.js'
import { MAX_DEPARTED, MAX_SAVED_DEPARTED } from './claims.js'
import { idOfSplit, type Listing } from './file-index.js'
import type { FollowedPosition } from './follow.js'
import { warnForgotten } from './follow-warnings.js'
import { birthOf } from './pooled-file.js'

/** Times are epoch milliseconds. */
export class ForgottenFiles {
  private listed: ReadonlyMap<string, unknown> = new Map()
  /** When each id went missing, oldest first. */
  private readonly gone = new Map<string, number>()
  private forgottenUpTo = -Infinity
  private hasWarned = false

  restore(saved: KnownSplit<FollowedPosition>[], resumed: KnownSplit<FollowedPosition>[]): void {
    this.listed = new Map([...saved, ...resumed].map(({ name }) => [idOfSplit(name) ?? name, undefined]))
    const ends = saved.flatMap(({ ended, position }) => (ended ? (position?.endedAt ?? []) : []))
    // A file that came back leaves a gap among those that were saved.
    if (ends.length < MAX_SAVED_DEPARTED / 2) return
    this.forgottenUpTo = ends.toSorted((first, second) => first - second).slice(-MAX_SAVED_DEPARTED)[0]
  }

  /** Warns, once, of a newly listed file that may have been read. */
  check({ byId }: Listing): void {
    const { listed, gone } = this
    if (this.hasWarned) return
    this.listed = byId
    for (const [id, { path, facts }] of byId) {
      if (listed.has(id) || gone.delete(id) || (birthOf(id) ?? facts.modified) / 1000 >= this.forgottenUpTo) continue
      this.hasWarned = true
      return warnForgotten(path)
    }
    for (const id of listed.keys()) if (!byId.has(id)) gone.set(id, Date.now())
    for (const [id, time] of gone) {
      if (gone.size <= MAX_DEPARTED) break
      gone.delete(id)
      this.forgottenUpTo = time
    }
  }
}
