// A split of a folder or glob. It starts out with a listed file, and then stays with the content that it has read.
//
// The listing makes a split for each new inode, and cannot know what other tasks have read. So a new split first
// compares its file with the splits of its family, which are all in its task. If the content of one has moved into the
// file, the two exchange files. After app.log is copied to app.log.1 and truncated, the old split goes on in app.log.1,
// and the new one reads app.log. No position changes hands, so a checkpoint may come at any time.
import type { Claimant, Claims, Departed } from './claims.js'
import { examine, firstHolder, holds, markOf } from './content-mark.js'
import type { FileIndex, Listing } from './file-index.js'
import { type FollowedPosition, type SplitTracker, unended } from './follow.js'
import { warnCopied, warnReplaced, warnWrittenAgain } from './follow-warnings.js'
import { type FilePosition, type FollowedFile, ROTATION_GRACE_MS, type Search } from './followed-file.js'
import {
  COPY_TIME_SLACK,
  familyOf,
  isBackup,
  judgeAbsence,
  judgeNewFile,
  keptTime,
  originalOf,
  type Relative,
} from './identity.js'
import type { ListedFile } from './listing.js'
import { pause } from './pause.js'
import type { FileFacts } from './pooled-file.js'
import { at, targetOf } from './rotation.js'

/** How long a file that the source's patterns no longer match is followed after it last grew. */
const UNLISTED_TIMEOUT_MS = 60_000
const NO_SIGNS = { moving: false, awaitsHandover: false, replaced: false, pathMissing: false }

export class ContentTracker implements SplitTracker, Claimant {
  readonly isOneOfMany = true
  id: string | undefined
  input: FollowedFile | undefined
  wasHandedFile = false
  isSuperseded = false
  /** The id of the departed file whose position the split has taken over. */
  inherited: string | undefined
  private deletion: { since: number; looks: number } | undefined

  constructor(
    id: string,
    private readonly index: FileIndex,
    private readonly claims: Claims,
    private readonly signal: AbortSignal,
  ) {
    claims.claim(this, id)
  }

  /**
   * Settles what a new split's file is. Returns the position to go on from, if it has been read before, and 'missed' if
   * it has gone unread.
   */
  async begin(): Promise<FollowedPosition | 'missed' | undefined> {
    const copied = new Set<FollowedFile>()
    const began = Date.now()
    for (let size, grew = began; ; await pause(Date.now() - grew, this.signal)) {
      const file = await this.ownFile()
      if (!file) return this.id === undefined || this.claims.departedWithId(this.id) ? undefined : 'missed'
      const earlier = this.earlierPosition(file)
      if (earlier) return earlier
      const family = this.index.last!.familyOf(file.path)
      if (this.claims.membersOf(family).length === 0 && copied.size === 0) return undefined
      if (file.facts.size !== size) [size, grew] = [file.facts.size, Date.now()]

      const listing = await this.index.fresh()
      const relatives = this.claims.membersOf(family).map((other) => compare(file, other, listing, copied))
      if (!relatives.every((relative) => relative !== undefined)) continue
      const verdict = judgeNewFile(relatives, { age: Date.now() - began, quietFor: Date.now() - grew })
      if (verdict === 'wait') continue
      // An original that was read beyond its copy, and then truncated, no longer shows the likeness.
      const [original] = copied
      if (verdict.continues) {
        // The file that comes in exchange may hold the content of yet another split.
        this.exchangeFiles(verdict.continues.claimant, listing)
        copied.clear()
        continue
      }
      if (original && size > 0) warnCopied(file.path, original.name)
      else if (verdict.replaces) warnReplaced(file.path, file.path)
      for (const { claimant, isReplaced } of relatives) if (isReplaced) this.supersede(claimant, file, listing)
      return undefined
    }
  }

  opened(input: FollowedFile): void {
    this.input = input
    this.wasHandedFile = this.isSuperseded = false
    this.deletion = undefined
    this.claims.join(this, familyOf(input.name))
  }

  close(): void {
    this.claims.claim(this, undefined)
    this.claims.join(this, undefined)
  }

  async relocate({ path, id, mark, modified }: FilePosition, search: Search) {
    const listing = await this.index.fresh()
    const own = this.id === undefined ? undefined : listing.find(this.id, path)
    // The file that was being read may be a copy, which is not the split's own.
    const last = id === this.id || listing.byId.has(id) ? undefined : listing.find(id, path)
    // Every file holds an empty mark, so that is no way to find a copy.
    const copies = mark.length === 0 ? [] : listing.unlistedRotations(path, modified - COPY_TIME_SLACK)
    const found = firstHolder([last ?? [], own ?? [], copies].flat(), mark)
    if (typeof found === 'object') return this.moving(found)
    return judgeAbsence({
      ...search,
      moving: found === 'moving',
      awaitsHandover: this.awaitsHandover(listing),
      replaced: own !== undefined,
      pathMissing: listing.rootAbove(path)?.isMissing ?? false,
    })
  }

  /** A copy that the source's patterns match gets a split of its own. */
  async rotations(path: string, since: number) {
    return (await this.index.fresh()).unlistedRotations(path, since)
  }

  async statusAtEnd(input: FollowedFile, facts: FileFacts, quietFor: number) {
    const { id } = input.file
    // Two saved splits may name one inode, if it was truncated just before the checkpoint.
    if (this.id === undefined && !this.isSuperseded) this.claims.takeOver(this, id)
    if (id !== this.id) {
      // Without a handover, this is a copy that has been read to its end, and the truncated original is next.
      const own = this.wasHandedFile ? await this.ownFile() : undefined
      const found = own && firstHolder([own], input.position().mark)
      return found === 'moving' ? 'replaced' : found ? this.moving(found) : 'done'
    }
    if (facts.deleted) {
      const deletion = (this.deletion ??= { since: Date.now(), looks: 0 })
      const awaitsHandover = this.awaitsHandover(await this.index.recent(ROTATION_GRACE_MS / 4))
      const missingFor = Math.min(quietFor, Date.now() - deletion.since)
      const verdict = judgeAbsence({ ...NO_SIGNS, awaitsHandover, missingFor, looks: ++deletion.looks })
      return verdict === 'give up' && id === this.id ? 'done' : 'current'
    }
    if (quietFor < UNLISTED_TIMEOUT_MS) return 'current'
    const listed =
      (await this.index.recent(UNLISTED_TIMEOUT_MS)).byId.has(id) || (await this.index.fresh()).byId.has(id)
    return listed || id !== this.id ? 'current' : 'done'
  }

  /** A file that is still listed after its content has gone starts over. */
  async next(finished: FilePosition | undefined) {
    if (finished && (this.id === undefined || !(await this.index.fresh()).byId.has(this.id))) return undefined
    return this.ownFile()
  }

  /** Finds the split's file by its id. undefined if it stays away. */
  private async ownFile(): Promise<ListedFile | undefined> {
    let listing = await this.index.recent(Infinity)
    let lastPath = this.input?.name
    for (let looks = 0, since = Date.now(); this.id !== undefined; looks++) {
      const listed =
        listing.find(this.id, lastPath) ?? (looks > 0 && !lastPath ? listing.findUnlisted(this.id) : undefined)
      const [file] = listed ? at(listed.path, this.id) : []
      if (file) return file
      lastPath = listed?.path ?? lastPath
      const missingFor = Date.now() - since
      if (judgeAbsence({ ...NO_SIGNS, moving: listed !== undefined, missingFor, looks }) === 'give up') break
      if (looks > 0) await pause(missingFor, this.signal)
      this.signal.throwIfAborted()
      listing = await this.index.fresh()
    }
    return undefined
  }

  private earlierPosition(file: ListedFile): FollowedPosition | undefined {
    const { path, facts } = file
    const before = this.claims.arriveAt(path)
    const earlier = this.claims.departedWithId(facts.id) ?? (before && positionInCopy(file, before))
    if (earlier) this.inherited = earlier.id
    return earlier && { ...unended(earlier), path, id: facts.id }
  }

  private exchangeFiles(other: Claimant, listing: Listing): void {
    const [ours, theirs] = [this.id, other.id]
    this.claims.claim(this, undefined)
    this.claims.claim(other, ours)
    other.wasHandedFile = true
    if (theirs !== undefined && listing.byId.has(theirs)) this.claims.claim(this, theirs)
  }

  /**
   * A log that was moved out of its folder may still be written to. A version behind a link or in an unlisted backup is
   * not, so its split lets go of it, and after a rollback it is read anew.
   */
  private supersede(other: Claimant, { path }: ListedFile, listing: Listing): void {
    other.isSuperseded = true
    this.claims.join(other, undefined)
    if (other.id === undefined || listing.byId.has(other.id)) return
    if (targetOf(path) !== path || listing.find(other.id, path)) this.claims.claim(other, undefined)
  }

  /** Whether the content is in a file whose new split has yet to exchange files with this one. */
  private awaitsHandover(listing: Listing): boolean {
    const { path, mark } = this.input!.position()
    const unread = listing.family(path).filter(({ facts }) => !this.claims.isRead(facts.id))
    return mark.length > 0 && firstHolder(unread, mark) !== undefined
  }

  private moving(file: ListedFile): ListedFile {
    this.wasHandedFile = false
    this.deletion = undefined
    // A backup stays in the family, where the version that replaces it will look for it.
    if (!this.isSuperseded && !isBackup(file.path)) this.claims.join(this, familyOf(file.path))
    return file
  }
}

/** Where to go on, if `file` is the departed one put back. A new delivery may equal that, but has a time of its own. */
function positionInCopy(file: ListedFile, { position, isAwaited }: Departed): FollowedPosition | undefined {
  const { mark, modified } = position
  if (mark.length === 0 || !examine(file, (copy) => holds(copy, mark))) return undefined
  if (keptTime(file.facts.modified, modified) || (isAwaited && file.facts.size > mark.length)) return position
  warnWrittenAgain(file.path)
  return undefined
}

/** undefined if a file moved meanwhile. `copied` gathers the files of which `file` has been seen to be a copy. */
function compare(
  file: ListedFile,
  claimant: Claimant,
  listing: Listing,
  copied: Set<FollowedFile>,
): (Relative & { claimant: Claimant }) | undefined {
  const input = claimant.input!
  const { path, mark, modified } = input.position()
  const found = claimant.id === undefined ? undefined : listing.find(claimant.id, path)
  const isSavedOver = found !== undefined && originalOf(found.path) === file.path
  // A backup that is listed needs a split, so its own must stay with it.
  const own = isSavedOver && !listing.paths.has(found.path) ? undefined : found
  const isNextDelivery =
    !own && file.path !== path && listing.isDelivery(path) && !keptTime(file.facts.modified, modified)
  const isHeld = examine(file, (candidate) => mark.length > 0 && !isNextDelivery && holds(candidate, mark))
  const isIntact = own !== undefined && examine(own, (original) => holds(original, mark))
  if (isHeld === undefined || isIntact === undefined) return undefined

  const mayBeCopy = listing.familyOf(file.path) !== file.path && file.path !== path && mark.length > 0
  const isPacked = file.path.endsWith('.gz') && !path.endsWith('.gz') && (!own || file.path === `${own.path}.gz`)
  const all = mayBeCopy && isIntact && examine(file, (copy) => markOf(copy, file.facts.size))
  const looksCopied = mayBeCopy && (isPacked || Boolean(all && examine(own, (original) => holds(original, all))))
  if (looksCopied) copied.add(input)
  else if (isIntact) copied.delete(input)
  const isReplaced = (isSavedOver || (!own && file.path === path)) && mark.length > 0
  return { claimant, length: mark.length, isHeld, isDisplaced: !isIntact, looksCopied, isReplaced }
}
