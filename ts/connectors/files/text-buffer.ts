import { type Chunks, NOTHING_NOW } from './input.js'

export const MAX_RECORD_BYTES = 256 << 20
/** Below this, parsing an unfinished record again after every chunk costs little. */
const SMALL_BYTES = 64 << 10

/** The text that has been read and not yet parsed. */
export class TextBuffer {
  /** What the last pull found: more text, nothing for now, or the end. */
  state: 'flowing' | 'quiet' | 'ended' = 'flowing'
  private buffer = NOTHING_NOW
  private start = 0
  private end = 0
  private failure: { error: unknown } | undefined

  constructor(private readonly chunks: Chunks) {}

  get length(): number {
    return this.end - this.start
  }

  /** Valid until the next `fill`. */
  get bytes(): Buffer {
    return this.buffer.subarray(this.start, this.end)
  }

  consume(count: number): void {
    this.start += count
  }

  /** Pulls once, and again while it holds less than `wanted` and text keeps coming. */
  async fill(wanted: number): Promise<void> {
    if (this.failure) throw this.failure.error
    // Free the spare room, since a quiet file may stay quiet for days.
    if (this.state === 'quiet' && this.buffer.length > 4 * this.length) this.moveTo(Buffer.allocUnsafeSlow(this.length))
    do {
      const { done, value } = await this.chunks.next()
      this.state = done ? 'ended' : value.length === 0 ? 'quiet' : 'flowing'
      if (!done) this.append(value)
    } while (this.state === 'flowing' && this.length < wanted)
  }

  /** Pulls text before it is needed. An error is kept for the next `fill`, so that it costs no record in front of it. */
  async fillAhead(wanted: number): Promise<void> {
    if (this.state !== 'flowing' || this.length >= wanted) return
    try {
      await this.fill(wanted)
    } catch (error) {
      this.failure = { error }
    }
  }

  /** Fills a buffer that holds no whole record. Doubling keeps the cost of a long record linear. */
  fillForRecord(wanted: number): Promise<void> {
    const doubled = this.length < SMALL_BYTES ? 0 : Math.min(2 * this.length, MAX_RECORD_BYTES + 3)
    return this.fill(Math.max(wanted, doubled))
  }

  private append(chunk: Buffer): void {
    const needed = this.length + chunk.length
    if (this.end + chunk.length > this.buffer.length) {
      const fits = needed <= this.buffer.length && this.buffer.length <= 16 * needed
      this.moveTo(fits ? this.buffer : Buffer.allocUnsafeSlow(Math.ceil(1.5 * needed)))
    }
    this.end += chunk.copy(this.buffer, this.end)
  }

  private moveTo(target: Buffer): void {
    this.end = this.buffer.copy(target, 0, this.start, this.end)
    this.start = 0
    this.buffer = target
  }
}
