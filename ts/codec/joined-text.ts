import { BEYOND_LATIN1, type RawBuffer } from './scalars.js'

/** V8 maps fresh pages for a string of about 128 KiB or more, which takes several times as long as filling it. */
export const PIECE_LENGTH = 16_384

/**
 * The strings of one batch, end to end. Joining a string costs about as much as a loop over five characters, whatever its
 * length. Make one for each batch: storing into an object that has survived a garbage collection costs more.
 */
export class JoinedText {
  // These two are known after `close`.
  /** Some character is beyond Latin-1, so all the text is in UTF-16. */
  wide = false
  byteLength = 0
  private last = ''
  private readonly pieces: string[] = []

  add(text: string): void {
    if ((this.last += text).length > PIECE_LENGTH) this.cut()
  }

  close(): void {
    this.cut()
    if (this.wide) this.byteLength *= 2
  }

  copyTo(bytes: Buffer, start: number): void {
    const raw = bytes as RawBuffer
    let at = start
    for (const piece of this.pieces)
      at += this.wide ? raw.ucs2Write(piece, at, 2 * piece.length) : raw.latin1Write(piece, at, piece.length)
  }

  private cut(): void {
    const { last } = this
    if (last.length === 0) return
    this.wide ||= BEYOND_LATIN1.test(last)
    this.byteLength += last.length
    this.pieces.push(last)
    this.last = ''
  }
}
