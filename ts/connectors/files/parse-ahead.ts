// Overlaps the parsing of a file's next batch, on a background thread, with the work on the current one.
import { formats, type Parser, type ParseThread, type PendingParse, type Progress } from '../../native/formats.js'

/** Less text is parsed in about the time that it takes to wake a thread. */
const MIN_BYTES = 16 << 10

/** All of a thread's files share one, which starts with the first large file. */
let thread: ParseThread | undefined

/**
 * At most one parse of a file is under way. It is the parse that the reader would make next, only of less text, so its
 * result is never undone. Until `finish` the parser must be left alone: it is a batch ahead of the reader.
 */
export class ParseAhead {
  /** The last parse came far, so the next is likely to. A run of bad records would be copied again for each. */
  isWorthwhile = false
  private pending: PendingParse | undefined

  constructor(private readonly maxRecords: number) {}

  /** `text` starts where the last parse ended. Less than `batchBytes` of it is left, or the batch would be cut short. */
  start(parser: Parser, text: Buffer, batchBytes: number): void {
    if (this.pending || !this.isWorthwhile || batchBytes < MIN_BYTES || text.length < batchBytes) return
    thread ??= new formats.ParseThread()
    this.pending = parser.parseAhead(thread, text.subarray(0, batchBytes), this.maxRecords)
  }

  /** undefined if none was started, or its text held no whole record. */
  finish(): Progress | undefined {
    const { pending } = this
    this.pending = undefined
    const progress = pending?.finish()
    return progress && (progress.bytes > 0 || progress.inDoubt) ? progress : undefined
  }

  /** Told of every parse. After a doubt, the parser is needed for the survey. */
  note({ bytes, inDoubt }: Progress): void {
    this.isWorthwhile = bytes >= MIN_BYTES && !inDoubt
  }
}
