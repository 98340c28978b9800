// The two kinds of followed split: one tracks a path, and the other a file's id.
import type { FileIndex } from './file-index.js'
import type { SplitTracker } from './follow.js'
import type { FilePosition } from './followed-file.js'
import type { ListedFile } from './listing.js'
import { canBeReused, type FileFacts, inspect, type PooledFile } from './pooled-file.js'
import { firstMatching, nextRotation, renamed, rotations } from './rotation.js'

/** How long the writers of a rotated file get to move to the new one. */
const ROTATION_GRACE_MS = 1000
/** How long a file that the source's patterns no longer match is followed after it last grew. */
const UNLISTED_TIMEOUT_MS = 60_000

function at(path: string | undefined, id?: string): ListedFile[] {
  const facts = path === undefined ? undefined : inspect(path)
  return facts && (id === undefined || facts.id === id) ? [{ path: path!, facts }] : []
}

/** A path that the user named is one split, which goes from each file to the one that replaces it, in order. */
export class PathTracker implements SplitTracker {
  private replacedAt: number | undefined

  constructor(private readonly path: string) {}

  async relocate({ id, mark, modified }: FilePosition): Promise<PooledFile | undefined> {
    const same = firstMatching(at(this.path, id), mark) ?? firstMatching(renamed(this.path, id), mark)
    // Every file matches an empty mark, so that is no way to find a copy.
    if (same || mark.length === 0) return same
    return firstMatching([...at(this.path), ...rotations(this.path, modified)], mark)
  }

  async unassigned(copies: ListedFile[]) {
    return copies
  }

  async statusAtEnd(file: PooledFile, { deleted, modified }: FileFacts, quietFor: number) {
    const current = inspect(this.path)
    if (current?.id !== file.id) {
      if (!deleted && at(file.path, file.id).length === 0) file.path = renamed(this.path, file.id)[0]?.path ?? file.path
      const later = nextRotation(this.path, { path: file.path, id: file.id, modified })
      if (later && Date.now() - modified / 1000 >= ROTATION_GRACE_MS) return 'done'
      // Until a later file has data, the writer may well be at this one.
      if (later || current?.size) {
        this.replacedAt ??= Date.now()
        return Math.min(quietFor, Date.now() - this.replacedAt) >= ROTATION_GRACE_MS ? 'done' : 'replaced'
      }
    }
    this.replacedAt = undefined
    return 'current'
  }

  async next(finished: FilePosition | undefined) {
    this.replacedAt = undefined
    const [current] = at(this.path)
    // The listing takes over a path that turns out to be a folder.
    if (current?.facts.kind === 'folder') return undefined
    return (finished && nextRotation(this.path, finished)) ?? current ?? 'wait'
  }
}

/** A file found in a folder or by a glob is a split by its id, since the name that it is rotated to may match too. */
export class IdTracker implements SplitTracker {
  constructor(
    private readonly id: string,
    private readonly index: FileIndex,
  ) {}

  async relocate({ path, id, mark, modified }: FilePosition): Promise<PooledFile | undefined> {
    const same = firstMatching(await this.find(id, path), mark)
    if (same || mark.length === 0) return same
    return firstMatching(await this.unassigned(rotations(path, modified)), mark)
  }

  /** A copy that the source's patterns match is a split of its own. */
  async unassigned(copies: ListedFile[]) {
    const { byId } = await this.index.fresh()
    return copies.filter(({ facts }) => !byId.has(facts.id))
  }

  async statusAtEnd(file: PooledFile, facts: FileFacts, quietFor: number) {
    if (facts.deleted) return quietFor >= ROTATION_GRACE_MS ? 'done' : 'current'
    if (file.id !== this.id) return 'done'
    if (quietFor < UNLISTED_TIMEOUT_MS || canBeReused(this.id)) return 'current'
    const listed =
      (await this.index.recent(UNLISTED_TIMEOUT_MS)).byId.has(this.id) || (await this.index.fresh()).byId.has(this.id)
    return listed ? 'current' : 'done'
  }

  /** A file that is still listed after it has ended was truncated, and starts over. */
  async next(finished: FilePosition | undefined) {
    const listing =
      finished && (await (canBeReused(this.id) ? this.index.recent(ROTATION_GRACE_MS) : this.index.fresh()))
    const [found] = !listing || listing.byId.has(this.id) ? await this.find(this.id, undefined) : []
    // An ended split is never read again, so one whose id a new file may get must wait rather than end.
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
