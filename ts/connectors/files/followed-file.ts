// The bytes of one followed file, from its first line until it is rotated away, truncated or deleted.
import { type Chunks, NOTHING_NOW, type RawInput } from './input.js'
import type { ListedFile } from './listing.js'
import { pause } from './pause.js'
import type { FileFacts, PooledFile } from './pooled-file.js'
import { matchesMark, firstMatching, type ContentMark, markOf, unreadCopies } from './rotation.js'

/** Which file a followed split is reading, and how to recognize it. Part of the checkpoint format. */
export interface FilePosition {
  path: string
  id: string
  /** The file's time when it was last read, in microseconds. */
  modified: number
  mark: ContentMark
}

export interface FileTracker {
  /** Finds the content that was being read, when its file has moved or no longer holds it. */
  relocate(last: FilePosition): Promise<PooledFile | undefined>
  /** Those of `copies` that no other split reads. */
  unassigned(copies: ListedFile[]): Promise<ListedFile[]>
  /**
   * Asked at the file's end. 'current': it may still grow. 'replaced': another file has its path, but its writer may
   * not have moved yet. 'done': stop reading it.
   */
  statusAtEnd(file: PooledFile, facts: FileFacts, quietFor: number): Promise<'current' | 'replaced' | 'done'>
}

export class FollowedFile implements RawInput {
  readonly growing = true
  lost = false

  constructor(
    public file: PooledFile,
    private mark: ContentMark,
    private modified: number,
    private readonly tracker: FileTracker,
    private readonly signal: AbortSignal,
  ) {}

  get name(): string {
    return this.file.path
  }

  position(): FilePosition {
    return { path: this.file.path, id: this.file.id, modified: this.modified, mark: this.mark }
  }

  peek(start: number): Chunks {
    return this.file.chunks(start, this.file.facts()?.size ?? 0)
  }

  async *chunks(start: number): Chunks {
    let offset = start
    let lastGrowth = Date.now()
    for (;;) {
      this.signal.throwIfAborted()
      const facts = this.file.facts()
      const changed = facts !== undefined && (facts.size !== offset || facts.modified !== this.modified)
      let intact = facts !== undefined && (!changed || matchesMark(this.file, this.mark))
      const before = offset
      if (intact && changed) {
        if (await this.moveToCopy()) continue
        for await (const chunk of this.file.chunks(offset, facts!.size)) {
          intact = this.advance(offset + chunk.length)
          if (!intact) break
          this.modified = facts!.modified
          offset += chunk.length
          yield chunk
          this.signal.throwIfAborted()
        }
      }
      if (!intact) {
        this.lost = !(await this.relocate())
        if (this.lost) return
      } else if (offset > before) {
        lastGrowth = Date.now()
      } else if (offset < facts!.size) {
        // The file moved or shrank just now, which the next round will see.
        await pause(0, this.signal)
      } else {
        this.modified = facts!.modified
        const status = await this.tracker.statusAtEnd(this.file, facts!, Date.now() - lastGrowth)
        // An editor saves by replacing the file, and its new one starts as the old one did.
        if (status !== 'current' && facts!.deleted && (await this.relocate())) continue
        if (status === 'done' && this.file.facts()?.size === offset) return
        if (status === 'current') yield NOTHING_NOW
        await pause(Date.now() - lastGrowth, this.signal)
      }
    }
  }

  /** Checks the old mark after the read, so that bytes written after a truncation never pass as the next ones. */
  private advance(length: number): boolean {
    const mark = length > this.mark.length ? markOf(this.file, length) : this.mark
    if (!mark || !matchesMark(this.file, this.mark)) return false
    this.mark = mark
    return true
  }

  private async relocate(): Promise<boolean> {
    return this.moveTo(await this.tracker.relocate(this.position()))
  }

  private async moveToCopy(): Promise<boolean> {
    const copies = unreadCopies(this.file, this.mark, this.modified)
    return copies.length > 0 && this.moveTo(firstMatching(await this.tracker.unassigned(copies), this.mark))
  }

  private moveTo(found: PooledFile | undefined): boolean {
    if (!found) return false
    this.file.close()
    this.file = found
    return true
  }
}
