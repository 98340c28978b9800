// At a restore, finds the file of each saved split, though its inode, its name or its folder may have changed.
import { basename, dirname, join } from 'node:path'
import type { KnownSplit } from '../../api/connectors.js'
import { TailraceError } from '../../base/errors.js'
import { formats } from '../../native/formats.js'
import { MAX_DEPARTED } from './claims.js'
import { END_BYTES, examine, firstHolder, hasEnds, holds } from './content-mark.js'
import { groupBy, idOfSplit, type Listing, splitOfId } from './file-index.js'
import { type FollowedPosition, unended } from './follow.js'
import { warnGone, warnReplaced } from './follow-warnings.js'
import { closestPath, COPY_TIME_SLACK, isBackup, keptTime, type Named, originalOf, pairByContent } from './identity.js'
import type { ListedFile } from './listing.js'
import { at } from './rotation.js'

type Split = KnownSplit<FollowedPosition>
type Saved<S> = Named & { split: S; position: FollowedPosition }
/** A file that the source would read, and the split that the listing gives it. */
type Target = Named & { name: string; file: ListedFile }

/**
 * Returns the splits under the names that the listing has for their files, so that it does not make a second split for
 * any. One whose file is not found keeps its position, and seeks on when it is read. undefined if files moved meanwhile.
 * `headerLines` are lines that say nothing of which file they are in.
 */
export function resume<S extends Split>(splits: S[], listing: Listing, headerLines: number): S[] | undefined {
  const named = new Set(listing.named)
  // A path that is still named needs nothing here: its reader finds its content.
  const isNamed = ({ name, position }: S) => named.has(name) && position !== undefined
  const restore = new Restore(listing, splits.filter(isNamed))
  const others = splits.filter((split) => !isNamed(split))
  const missing = restore.matchByInode(furthestFirst(others, listing))
  const unmatched = missing && restore.matchByContent(missing, headerLines)
  if (!unmatched) return undefined
  restore.keepSeeking(unmatched)
  return restore.resumed
}

/** Each step resumes the splits that it can, and returns the others, or undefined if a file moved meanwhile. */
class Restore<S extends Split> {
  readonly resumed: S[] = []
  /** By id, the files that no split has yet. */
  private readonly targets = new Map<string, Target>()
  /** The named paths that no split has yet. */
  private readonly newPaths: Set<string>
  private readonly takenIds = new Set<string>()
  /** The paths whose files have become listed backups. */
  private readonly savedOver: string[] = []

  constructor(
    private readonly listing: Listing,
    stillNamed: S[],
  ) {
    this.newPaths = new Set(listing.named)
    for (const split of stillNamed) this.add(split, split.name, split.position!)
    for (const { facts } of stillNamed.flatMap(({ name }) => at(name))) this.takenIds.add(facts.id)
    for (const [id, file] of listing.byId) this.offer(splitOfId(id), file)
    for (const file of [...this.newPaths].flatMap((path) => at(path)))
      if (file.facts.kind === 'file') this.offer(file.path, file)
  }

  matchByInode(splits: Saved<S>[]): Saved<S>[] | undefined {
    const missing: Saved<S>[] = []
    const copies = this.copiesPutBack(splits)
    for (const saved of splits) {
      const { id, mark, modified, ended } = saved.position
      const target = this.targets.get(copies.get(saved) ?? id)
      const check = target?.modified === modified ? hasEnds : holds
      const isHeld = target !== undefined && examine(target.file, (file) => check(file, mark))
      if (isHeld === undefined) return undefined
      if (isHeld) this.take(saved, target!)
      else if (!ended || !this.takenIds.has(id)) missing.push(saved)
    }
    return missing
  }

  matchByContent(splits: Saved<S>[], headerLines: number): Saved<S>[] | undefined {
    const { listing } = this
    // A file that was rotated to a name that is not listed is not missing, whatever has come in its place.
    const isRotated = ({ id, path }: FollowedPosition) => {
      const now = listing.find(id, path)?.path ?? path
      return listing.rootAbove(path) !== undefined && !listing.byId.has(id) && now !== path && !isBackup(now)
    }
    const sought = splits.filter(({ position }) => !position.ended && position.mark.length > 0 && !isRotated(position))
    const holders = holdersOf(sought, [...this.targets.values()])
    if (!holders) return undefined
    const { pairs, undecided } = pairByContent(holders)
    const doubt = undecided.find(([{ position }]) => position.line > headerLines)
    if (doubt) throw undecidable(doubt[0].position, doubt[1].path)
    for (const [saved, target] of pairs) this.take(saved, target)
    return splits.filter((saved) => !pairs.has(saved))
  }

  /** If the project has moved, these splits must seek their files in its new place. */
  keepSeeking(splits: Saved<S>[]): void {
    const { listing } = this
    const families = new Set(Array.from(listing.paths, (path) => listing.familyOf(path)))
    const familiesByName = groupBy(families, (family) => basename(family))
    const unread = new Set(Array.from(this.targets.values(), ({ path }) => path))
    const gone: string[] = []
    let departed = 0
    for (const path of this.savedOver) if (unread.has(path)) warnReplaced(path, path)
    // They end again in this order, and the oldest are forgotten first.
    const byEnd = splits.toSorted((first, second) => (first.position.endedAt ?? 0) - (second.position.endedAt ?? 0))
    for (const { split, position, family } of byEnd) {
      const { id, path } = position
      if (split.ended && ++departed > MAX_DEPARTED) continue
      if (idOfSplit(split.name) === undefined && !listing.paths.has(split.name)) {
        // A file that another split has was being followed under two paths.
        if (!this.takenIds.has(id)) this.add(split, closestPath(split.name, this.newPaths) ?? split.name, position)
      } else if (position.ended) {
        this.add(split, splitOfId(id), position)
      } else {
        const moved = !listing.rootAbove(path) && closestPath(family, familiesByName.get(basename(family)) ?? [])
        const newPath = moved ? join(dirname(moved), basename(path)) : path
        const old = listing.find(id, path)
        if (old?.path === path && moved && unread.has(newPath)) warnReplaced(path, newPath)
        const sought = old ? position : { ...position, path: newPath }
        if (!isTraceable(sought, listing)) gone.push(path)
        this.add(split, splitOfId(id), sought)
      }
    }
    if (gone.length > 0) warnGone(gone)
  }

  /** For splits that had ended, the ids of new files that have the path and the time of theirs. */
  private copiesPutBack(splits: Saved<S>[]): Map<Saved<S>, string> {
    const copies = new Map<Saved<S>, string>()
    const savedIds = new Set(splits.map(({ position }) => position.id))
    const byPath = groupBy(splits, ({ path }) => path)
    for (const [id, { path, modified }] of this.targets) {
      const [saved, ...others] = byPath.get(path) ?? []
      // After another version has had the path, the return of an earlier one is an edit.
      const hasLeft = saved?.position.ended && others.length === 0 && !this.targets.has(saved.position.id)
      if (hasLeft && !savedIds.has(id) && keptTime(modified, saved.modified)) copies.set(saved, id)
    }
    return copies
  }

  private offer(name: string, file: ListedFile): void {
    const { path, facts } = file
    const [family, isDelivery] = [this.listing.familyOf(path), this.listing.isDelivery(path)]
    this.targets.set(facts.id, { name, file, path, family, isDelivery, modified: facts.modified })
  }

  private take({ split, position }: Saved<S>, { name, path, file }: Target): void {
    const { id } = file.facts
    if (originalOf(path) === position.path) this.savedOver.push(position.path)
    this.add(split, name, { ...unended(position), path, id })
    this.targets.delete(id)
    this.takenIds.add(id)
  }

  /** A split that had ended opens too, so that its task knows where it stopped. */
  private add(split: S, name: string, position: FollowedPosition): void {
    this.resumed.push({ ...split, name, position, ended: false })
    this.newPaths.delete(name)
  }
}

/** Whether the split's reader will find its file, wait for it, or tell what has taken its place. */
function isTraceable({ id, path, modified, mark }: FollowedPosition, listing: Listing): boolean {
  if (listing.find(id, path) || listing.paths.has(path) || listing.rootAbove(path)?.isMissing) return true
  return firstHolder(listing.unlistedRotations(path, modified - COPY_TIME_SLACK), mark) !== undefined
}

/** A split that has read nothing is left to the listing. Of two splits of one file, the one that got further counts. */
function furthestFirst<S extends Split>(splits: S[], listing: Listing): Saved<S>[] {
  return splits
    .filter(({ position }) => position !== undefined)
    .map((split) => {
      const position = split.ended ? { ...split.position!, ended: true as const } : split.position!
      return {
        split,
        position,
        path: position.path,
        family: listing.familyOf(position.path),
        modified: position.modified,
      }
    })
    .toSorted((first, second) => second.position.offset - first.position.offset)
}

/** The targets that hold each split's content. A target is compared in full only with the splits that share its head. */
function holdersOf<S>(splits: Saved<S>[], targets: Target[]): Map<Saved<S>, Target[]> | undefined {
  const holders = new Map(splits.map((split) => [split, [] as Target[]]))
  if (splits.length === 0) return holders
  const headLength = ({ position }: Saved<S>) => Math.min(position.mark.length, END_BYTES)
  const byHead = groupBy(splits, (split) => `${headLength(split)} ${split.position.mark.head}`)
  const lengths = [...new Set(splits.map(headLength))]
  for (const target of targets) {
    const held = examine(target.file, (file) => {
      const head = file.read(Buffer.alloc(END_BYTES), 0)
      const alike = lengths.flatMap(
        (length) => byHead.get(`${length} ${formats.continueCrc32(0, head.subarray(0, length))}`) ?? [],
      )
      return alike.filter(({ position }) => holds(file, position.mark))
    })
    if (!held) return undefined
    for (const split of held) holders.get(split)!.push(target)
  }
  return holders
}

function undecidable({ path, line }: FollowedPosition, other: string): TailraceError {
  return new TailraceError(
    'FILE_CHANGED',
    `${path} was read to line ${line} and is gone, and ${other} starts with the same lines, so it may be that file or ` +
      `a new one. To go on after those lines, rename it to ${basename(path)}. To read it from its start, move it out ` +
      'of the followed files until the job has run for a few seconds.',
  )
}
