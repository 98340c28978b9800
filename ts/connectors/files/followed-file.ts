// The bytes of one followed file, wherever they move, until the file is rotated away or its content is gone.
import { type ContentMark, firstHolder, hasEnds, holds, markOf, MAX_WHOLE_BYTES } from './content-mark.js'
import type { AbsenceVerdict } from './identity.js'
import { type Chunks, NOTHING_NOW, type RawInput } from './input.js'
import type { ListedFile } from './listing.js'
import { pause } from './pause.js'
import { type FileFacts, PooledFile } from './pooled-file.js'
import { unreadCopies } from './rotation.js'

/** How long the writers of a rotated or deleted file get to move to the new one. */
export const ROTATION_GRACE_MS = 1000
/** A file that grows is compared in full at this rate at most, so that a busy log costs little more to follow. */
const COMPARED_BYTES_PER_MS = 4096
const ALWAYS_COMPARED_BYTES = 64 << 10
/** File times are coarse, so a second write within this time may leave no sign. */
const FILE_CLOCK_TICK_MS = 50

/** Which file a followed split is reading, and how to recognize it. Part of the checkpoint format. */
export interface FilePosition {
  path: string
  id: string
  /** The file's time when it was last read, in microseconds. */
  modified: number
  mark: ContentMark
  /** The zero bytes in front of the text. A writer leaves them if it keeps its offset through a truncation. */
  hole?: number
}

/** For how long, and how often, a split has sought its content in vain. */
export interface Search {
  missingFor: number
  looks: number
}

/** 'current': the file may still grow. 'replaced': its writer may not have moved on yet. 'done': stop reading it. */
export type EndStatus = 'current' | 'replaced' | 'done'

export interface FileTracker {
  /** Seeks the content that was being read, when its file has moved or no longer holds it. */
  relocate(last: FilePosition, search: Search): Promise<ListedFile | AbsenceVerdict>
  /** The rotations of `path` that were written since then and that no other split reads, oldest first. */
  rotations(path: string, since: number): Promise<ListedFile[]>
  /** Asked at the file's end. A file as the answer has the same content, and takes this one's place. */
  statusAtEnd(input: FollowedFile, facts: FileFacts, quietFor: number): Promise<ListedFile | EndStatus>
}

export class FollowedFile implements RawInput {
  readonly growing = true
  file: PooledFile
  /** Why `chunks` has ended. Only after 'quiet' may it be called again. */
  ending: 'done' | 'lost' | 'quiet' | undefined
  /** The file's size when it last held the mark. undefined if it has not since the restore. */
  size: number | undefined
  /** Another file has taken its place, and not by a rotation. */
  wasReplaced = false
  private mark: ContentMark
  private modified: number
  private hole: number
  private compareAt = Infinity
  /** The size at which `chunks` last ended for being quiet. */
  private finishedAt = 0

  /** After `finishedAfter` milliseconds without growth the bytes end, so that an unfinished last line is read. */
  constructor(
    { path, id, modified, mark, hole = 0 }: FilePosition,
    private readonly tracker: FileTracker,
    private readonly finishedAfter: number,
    private readonly signal: AbortSignal,
  ) {
    this.file = new PooledFile(path, id)
    this.mark = mark
    this.modified = modified
    this.hole = hole
  }

  get name(): string {
    return this.file.path
  }

  get lost(): boolean {
    return this.ending === 'lost'
  }

  position(): FilePosition {
    const { file, modified, mark, hole } = this
    return { path: file.path, id: file.id, modified, mark, ...(hole > 0 && { hole }) }
  }

  peek(start: number): Chunks {
    return this.file.chunks(this.hole + start, this.file.facts()?.size ?? 0)
  }

  async *chunks(start: number): Chunks {
    let offset = this.hole + start
    let lastGrowth = Date.now()
    while (this.ending === undefined) {
      this.signal.throwIfAborted()
      const facts = this.file.facts()
      if (!facts || !this.isIntact(facts)) {
        yield* this.relocate()
        continue
      }
      this.size = facts.size
      if ((facts.size !== offset || facts.modified !== this.modified) && (await this.moveToCopy())) continue
      if (this.mark.length === 0) offset = this.hole = await this.holeBefore(facts)
      const before = offset
      for await (const chunk of this.file.chunks(offset, facts.size)) {
        if (!this.advance(offset + chunk.length)) break
        this.modified = facts.modified
        offset += chunk.length
        yield chunk
        this.signal.throwIfAborted()
      }
      if (offset > before) lastGrowth = Date.now()
      // The file moved or shrank just now, which the next round will see.
      else if (offset < facts.size) await pause(0, this.signal)
      else yield* this.rest(facts, Date.now() - lastGrowth)
    }
  }

  /** Waits, after the bytes have ended for being quiet, until there are more. False if there never will be. */
  async resumes(): Promise<boolean> {
    if (this.ending !== 'quiet') return false
    this.ending = undefined
    for await (const chunk of this.chunks(this.mark.length - this.hole)) if (chunk.length > 0) return true
    return false
  }

  private async *rest(facts: FileFacts, quietFor: number): Chunks {
    this.modified = facts.modified
    const status = await this.tracker.statusAtEnd(this, facts, quietFor)
    if (typeof status === 'object') return this.moveTo(status)
    const isUnchanged = () => this.file.facts()?.size === facts.size
    if (status === 'done' && isUnchanged()) this.ending = 'done'
    else if (quietFor >= this.finishedAfter && facts.size > this.finishedAt && isUnchanged()) {
      this.finishedAt = facts.size
      this.ending = 'quiet'
    } else {
      if (status === 'current') yield NOTHING_NOW
      await pause(quietFor, this.signal)
    }
  }

  /** The ends of the mark are compared at each change. All of it is too, unless the file is large and only grew. */
  private isIntact({ size, modified }: FileFacts): boolean {
    const { file, mark } = this
    const now = performance.now()
    const changed = size !== this.size || modified !== this.modified
    if (!changed && now < this.compareAt) return true
    const onlyGrew = this.size === undefined ? modified === this.modified : size > this.size
    const inFull = now >= this.compareAt || !onlyGrew || mark.length <= ALWAYS_COMPARED_BYTES
    if (!(inFull ? holds(file, mark) : hasEnds(file, mark))) return false
    if (inFull) this.compareAt = Infinity
    const mayChangeUnseen = Math.abs(Date.now() - modified / 1000) < FILE_CLOCK_TICK_MS
    if (changed && (!inFull || mayChangeUnseen))
      this.compareAt = Math.min(this.compareAt, now + FILE_CLOCK_TICK_MS + mark.length / COMPARED_BYTES_PER_MS)
    // A mark that was saved without `whole` gets it here.
    if (mark.whole === undefined && mark.length <= MAX_WHOLE_BYTES) this.mark = markOf(file, mark.length) ?? mark
    return true
  }

  /** Checks the old mark after the read, so that bytes written after a truncation never pass as the next ones. */
  private advance(length: number): boolean {
    const mark = length > this.mark.length ? markOf(this.file, length, this.mark) : this.mark
    if (!mark || !hasEnds(this.file, this.mark)) return false
    this.mark = mark
    return true
  }

  /**
   * One zero is no hole, nor are the two of a byte-order mark: UTF-16 and UTF-32 start so. It is measured until text has
   * been read, since a writer may set a file's size first and then fill it from the start.
   */
  private async holeBefore({ size, modified }: FileFacts): Promise<number> {
    const head = this.file.read(Buffer.alloc(Math.min(4, size)), 0).toString('hex')
    if (!head.startsWith('0000') || head === '0000feff') return 0
    if (size === this.hole && modified === this.modified) return size
    let zeros = 0
    for await (const chunk of this.file.chunks(0, size)) {
      this.signal.throwIfAborted()
      if (!chunk.equals(Buffer.alloc(chunk.length))) return zeros + chunk.findIndex((byte) => byte !== 0)
      zeros += chunk.length
    }
    return zeros
  }

  private async *relocate(): Chunks {
    for (let looks = 1, since = Date.now(); ; looks++) {
      const missingFor = Date.now() - since
      const found = await this.tracker.relocate(this.position(), { missingFor, looks })
      if (typeof found === 'object') return this.moveTo(found)
      if (found === 'give up') return void (this.ending = 'lost')
      if (found === 'wait') yield NOTHING_NOW
      await pause(missingFor, this.signal)
      // An open file may have been rewritten as it was, in a place where no search would find it.
      if (this.file.facts() && holds(this.file, this.mark)) return
    }
  }

  private async moveToCopy(): Promise<boolean> {
    const { file, mark, modified, tracker } = this
    const copies = await unreadCopies(file, mark, modified, (path) => tracker.rotations(path, modified))
    const copy = firstHolder(copies, mark)
    if (typeof copy === 'object') this.moveTo(copy)
    return Boolean(copy)
  }

  private moveTo({ path, facts }: ListedFile): void {
    this.file.close()
    this.file = new PooledFile(path, facts.id)
  }
}
