// Which split of a task reads which file, and where the splits stopped whose files are gone.
import type { FollowedPosition } from './follow.js'
import type { FollowedFile } from './followed-file.js'

/** Nothing tells a deleted file from one that was moved away, so only this many are remembered. */
export const MAX_DEPARTED = 10_000
/** And only this many in checkpoints, which must not grow with the files that a spool has seen. */
export const MAX_SAVED_DEPARTED = 100

/** An open split of a folder or glob. */
export interface Claimant {
  /** The id of the file that is its own. */
  id: string | undefined
  input: FollowedFile | undefined
  /** Its own file is not yet the one that it reads, but holds the same content. */
  wasHandedFile: boolean
  /** Other content has taken its path, and not by a rotation. If its own comes back there, that is one more edit. */
  isSuperseded: boolean
}

export interface Departed {
  position: FollowedPosition
  /** The file was missing at the restore. It may be on a disk that is mounted late. */
  isAwaited: boolean
  /** Counts the departures. */
  number: number
}

/** The files of one family all go to one task, so no other task's claims matter. */
export class Claims {
  private readonly owners = new Map<string, Claimant>()
  private readonly families = new Map<string, Set<Claimant>>()
  private readonly familyOfClaimant = new Map<Claimant, string>()
  /** By id, oldest first. */
  private readonly departed = new Map<string, Departed>()
  /** The file that last had each path, as long as no other has been read there. */
  private readonly departedByPath = new Map<string, Departed>()
  private departures = 0

  /** Whether a split has begun to read that file. */
  isRead(id: string): boolean {
    const input = this.owners.get(id)?.input
    return input?.file.id === id && input.size !== undefined
  }

  /** Leaves the claimant without a file if another has that one. */
  claim(claimant: Claimant, id: string | undefined): void {
    if (claimant.id !== undefined) this.owners.delete(claimant.id)
    claimant.id = id === undefined || this.owners.has(id) ? undefined : id
    if (claimant.id !== undefined) this.owners.set(claimant.id, claimant)
  }

  /** Gives the claimant a file that holds its content, unless another split is reading it. */
  takeOver(claimant: Claimant, id: string): void {
    if (this.isRead(id)) return
    const owner = this.owners.get(id)
    if (owner) this.claim(owner, undefined)
    this.claim(claimant, id)
  }

  /** Enters the claimant in a family, or in none. */
  join(claimant: Claimant, family: string | undefined): void {
    const old = this.familyOfClaimant.get(claimant)
    if (old === family) return
    if (old !== undefined && this.families.get(old)!.delete(claimant) && this.families.get(old)!.size === 0)
      this.families.delete(old)
    if (family === undefined) return void this.familyOfClaimant.delete(claimant)
    this.familyOfClaimant.set(claimant, family)
    this.families.set(family, (this.families.get(family) ?? new Set<Claimant>()).add(claimant))
  }

  membersOf(family: string): Claimant[] {
    return [...(this.families.get(family) ?? [])]
  }

  depart(position: FollowedPosition, { isAwaited, isPathTaken }: { isAwaited: boolean; isPathTaken: boolean }): void {
    const departed = { position, isAwaited, number: ++this.departures }
    this.forget(position.id)
    this.departed.set(position.id, departed)
    if (!isPathTaken) this.departedByPath.set(position.path, departed)
    if (this.departed.size > MAX_DEPARTED) this.forget(this.departed.keys().next().value!)
  }

  departedWithId(id: string): FollowedPosition | undefined {
    return this.departed.get(id)?.position
  }

  /** For a file that is new at `path`. Returns the one that was there before. */
  arriveAt(path: string): Departed | undefined {
    const departed = this.departedByPath.get(path)
    this.departedByPath.delete(path)
    return departed
  }

  forget(id: string): void {
    const path = this.departedWithId(id)?.path
    if (path !== undefined && this.departedByPath.get(path)?.position.id === id) this.departedByPath.delete(path)
    this.departed.delete(id)
  }

  /** Whether checkpoints need the last position of a split. An empty folder may be a disk that is not mounted. */
  isWorthSaving({ id, offset }: FollowedPosition, isFolderEmpty: boolean): boolean {
    const departed = this.departed.get(id)
    if (departed?.position.offset !== offset) return false
    return isFolderEmpty || departed.number > this.departures - MAX_SAVED_DEPARTED
  }
}
