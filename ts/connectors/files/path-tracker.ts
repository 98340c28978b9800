// A path that the user named is one split, which goes from each file to the one that replaces it, in order.
import { basename, dirname } from 'node:path'
import { firstHolder } from './content-mark.js'
import type { SplitTracker } from './follow.js'
import { type FilePosition, type FollowedFile, ROTATION_GRACE_MS, type Search } from './followed-file.js'
import { COPY_TIME_SLACK, isBackup, judgeAbsence } from './identity.js'
import type { ListedFile } from './listing.js'
import type { FileFacts } from './pooled-file.js'
import { at, nextRotation, renamed, rotationNames, rotations, targetOf } from './rotation.js'

export class PathTracker implements SplitTracker {
  readonly isOneOfMany = false
  private replacedAt: number | undefined

  constructor(private readonly path: string) {}

  async relocate({ path, id, mark, modified }: FilePosition, search: Search) {
    const current = at(this.path)
    let found = firstHolder(at(this.path, id), mark)
    for (const place of new Set([...this.places(), path])) found ??= firstHolder(renamed(place, id), mark)
    // Every file holds an empty mark, so that is no way to find a copy.
    if (mark.length > 0) {
      found ??= firstHolder(current, mark)
      for (const place of this.places()) found ??= firstHolder(rotations(place, modified - COPY_TIME_SLACK), mark)
    }
    if (typeof found === 'object') return found
    const replaced = current.length > 0
    return judgeAbsence({
      ...search,
      moving: found === 'moving',
      awaitsHandover: false,
      replaced,
      pathMissing: !replaced,
    })
  }

  async rotations(path: string, since: number) {
    return rotations(path, since)
  }

  async statusAtEnd(input: FollowedFile, { deleted, modified }: FileFacts, quietFor: number) {
    const { file } = input
    const [current] = at(this.path)
    if (current?.facts.id !== file.id) {
      const [rotated] = deleted ? [] : this.places().flatMap((place) => this.rotatedTo(place, input))
      if (rotated) file.path = rotated.path
      input.wasReplaced = !rotated && (deleted || this.places().length > 1 || this.hasBackup(file.id))
      // An editor saves by replacing the file, and a deployment by moving a link. A rotated log is another file, even
      // if it starts with the same lines.
      const { mark } = input.position()
      const successor =
        (!rotated || this.wasLinkedTo(rotated.path)) && current && mark.length > 0 && firstHolder([current], mark)
      if (successor) return successor === 'moving' ? 'replaced' : successor
      const later = this.rotatedAfter({ path: file.path, id: file.id, modified })
      if (later && Date.now() - modified / 1000 >= ROTATION_GRACE_MS) return 'done'
      // Until a later file has data, the writer may well be at this one.
      if (later || current?.facts.size) {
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
    return (finished && this.rotatedAfter(finished)) ?? current ?? 'wait'
  }

  /** The paths beside which rotated files may lie. */
  private places(): string[] {
    return [...new Set([targetOf(this.path), this.path])]
  }

  private rotatedTo(place: string, { file }: FollowedFile): ListedFile[] {
    const unmoved = at(file.path, file.id)
    const found = unmoved.length > 0 ? unmoved : renamed(place, file.id)
    return found.filter(({ path }) => dirname(path) === dirname(place) && !isBackup(path))
  }

  /** Whether the path is a link that has been moved from that file to another in its folder. */
  private wasLinkedTo(old: string): boolean {
    const target = targetOf(this.path)
    return target !== this.path && !rotationNames(target)(basename(old))
  }

  private hasBackup(id: string): boolean {
    return renamed(this.path, id).length > 0
  }

  private rotatedAfter({ path, id, modified }: Omit<FilePosition, 'mark'>): ListedFile | undefined {
    const rotatedBeside = (place: string) =>
      nextRotation(place, { path: path === this.path ? place : path, id, modified })
    return this.places().map(rotatedBeside).find(Boolean)
  }
}
