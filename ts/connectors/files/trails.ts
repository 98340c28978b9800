// The two kinds of followed split.
import type { FileIndex } from './file-index.js'
import type { Trail } from './follow.js'
import type { Whereabouts } from './followed-file.js'
import type { ListedFile } from './listing.js'
import { canBeReused, type FileFacts, inspect, type PooledFile } from './pooled-file.js'
import { firstBearing, nextRotation, renamed, rotations } from './rotation.js'

/** How long the writers of a rotated file get to move to the new one. */
const HANDOVER_MS = 1000
/** How long a file that no longer matches is followed after it last grew. */
const UNLISTED_MS = 60_000

function at(path: string | undefined, id?: string): ListedFile[] {
  const facts = path === undefined ? undefined : inspect(path)
  return facts && (id === undefined || facts.id === id) ? [{ path: path!, facts }] : []
}

/** A path that the user named is one split, which goes from each file to the one that replaces it, in order. */
export class PathTrail implements Trail {
  private replacedAt: number | undefined

  constructor(private readonly path: string) {}

  async relocate({ id, mark, modified }: Whereabouts): Promise<PooledFile | undefined> {
    const same = firstBearing(at(this.path, id), mark) ?? firstBearing(renamed(this.path, id), mark)
    // Every file bears an empty mark.
    if (same || mark.length === 0) return same
    return firstBearing([...at(this.path), ...rotations(this.path, modified)], mark)
  }

  async unclaimed(copies: ListedFile[]) {
    return copies
  }

  async judge(file: PooledFile, { deleted, modified }: FileFacts, quietFor: number) {
    const current = inspect(this.path)
    if (current?.id !== file.id) {
      if (!deleted && at(file.path, file.id).length === 0) file.path = renamed(this.path, file.id)[0]?.path ?? file.path
      const later = nextRotation(this.path, { path: file.path, id: file.id, modified })
      if (later && Date.now() - modified / 1000 >= HANDOVER_MS) return 'done'
      // Until a later file has data, the writer may well be at this one.
      if (later || current?.size) {
        this.replacedAt ??= Date.now()
        return Math.min(quietFor, Date.now() - this.replacedAt) >= HANDOVER_MS ? 'done' : 'replaced'
      }
    }
    this.replacedAt = undefined
    return 'current'
  }

  async next(finished: Whereabouts | undefined) {
    this.replacedAt = undefined
    const [current] = at(this.path)
    // The listing takes over a path that turns out to be a folder.
    if (current?.facts.kind === 'folder') return undefined
    return (finished && nextRotation(this.path, finished)) ?? current ?? 'wait'
  }
}

/** A file found in a folder or by a glob is a split by its id, since the name that it is rotated to may match too. */
export class IdTrail implements Trail {
  constructor(
    private readonly id: string,
    private readonly index: FileIndex,
  ) {}

  async relocate({ path, id, mark, modified }: Whereabouts): Promise<PooledFile | undefined> {
    const same = firstBearing(await this.find(id, path), mark)
    if (same || mark.length === 0) return same
    return firstBearing(await this.unclaimed(rotations(path, modified)), mark)
  }

  /** A copy that matches is a split of its own. */
  async unclaimed(copies: ListedFile[]) {
    const { byId } = await this.index.fresh()
    return copies.filter(({ facts }) => !byId.has(facts.id))
  }

  async judge(file: PooledFile, facts: FileFacts, quietFor: number) {
    if (facts.deleted) return quietFor >= HANDOVER_MS ? 'done' : 'current'
    if (file.id !== this.id) return 'done'
    if (quietFor < UNLISTED_MS || canBeReused(this.id)) return 'current'
    const listed =
      (await this.index.recent(UNLISTED_MS)).byId.has(this.id) || (await this.index.fresh()).byId.has(this.id)
    return listed ? 'current' : 'done'
  }

  /** A file that is still listed after it has ended was truncated, and starts over. */
  async next(finished: Whereabouts | undefined) {
    const listing = finished && (await (canBeReused(this.id) ? this.index.recent(HANDOVER_MS) : this.index.fresh()))
    const [found] = !listing || listing.byId.has(this.id) ? await this.find(this.id, undefined) : []
    // An ended split is never read again, which must not befall a new file with the same id.
    return found ?? (canBeReused(this.id) ? 'wait' : undefined)
  }

  private async find(id: string, lastPath: string | undefined): Promise<ListedFile[]> {
    const known = (await this.index.recent(Infinity)).byId.get(id)?.path
    const unmoved = [...at(lastPath, id), ...at(known, id)]
    if (unmoved.length > 0) return unmoved
    const { byId, paths } = await this.index.fresh()
    const listed = byId.get(id)?.path
    const moved = at(listed, id)
    const near = listed ?? lastPath ?? known
    // If it is listed and yet not there, files are being renamed just now, and no name can be ruled out.
    return moved.length > 0 || near === undefined ? moved : renamed(near, id, listed === undefined ? paths : undefined)
  }
}
