// The keys of one batch as words, floats and joined text, from which `crates/core/src/keys/draft.rs` writes their bytes.
import { ByteWriter } from '../../codec/bytes.js'
import { JoinedText, PIECE_LENGTH } from '../../codec/joined-text.js'
import { writeKey } from '../../codec/keys.js'
import { writeKeys } from '../../native/store.js'

// A key within both of these cannot pass the limit on a key's size.
const MAX_TEXT_LENGTH = 1024
const MAX_PARTS = 16

/** The kinds of an odd word. An even one is twice an integer. */
const enum Word {
  Float = 1,
  Text = 3,
  Tuple = 5,
  Written = 7,
}
const KIND_BITS = 3
/** The most that a word becomes, beside its text or written bytes. */
const MAX_WORD_BYTES = 9

/** A string that a draft joins to its text. It is a valid key. */
export function isText(key: unknown): key is string {
  return typeof key === 'string' && key.length <= MAX_TEXT_LENGTH
}

/** Holds one batch at a time. */
export class KeyDraft {
  private words = new Int32Array(0)
  private floats = new Float64Array(0)
  private wordCount = 0
  private floatCount = 0
  private maxKeys = 0
  private tupleParts = 0
  private text = new JoinedText()
  /** The keys and parts that have no word of their own, already encoded, and after them the text. */
  private readonly written = new ByteWriter()

  get keyCount(): number {
    return this.wordCount - this.tupleParts
  }

  reset(maxKeys: number): void {
    this.wordCount = this.floatCount = this.tupleParts = 0
    this.maxKeys = maxKeys
    this.text = new JoinedText()
    this.written.reset()
    if (maxKeys > this.words.length) this.grow()
  }

  /** Throws, and adds nothing, if `key` is not a valid key. An array is not kept, so the caller may reuse it. */
  add(key: unknown): void {
    if (typeof key === 'object' && isSmallTuple(key)) this.addTuple(key)
    else this.addPart(key)
  }

  /** Adds the first `count` of these keys, all of which pass `isText`. */
  addTexts(keys: readonly string[], count: number): void {
    const { words, wordCount, text } = this
    // Joining in a variable is quicker than in the text's field.
    for (let at = 0; at < count;) {
      let joined = ''
      for (; at < count && joined.length <= PIECE_LENGTH; at++) {
        const key = keys[at]
        joined += key
        words[wordCount + at] = Word.Text | (key.length << KIND_BITS)
      }
      text.add(joined)
    }
    this.wordCount += count
  }

  /** Fills an empty writer with the bytes that `writeKey` gives, and `ends` with where each key ends. */
  writeTo(writer: ByteWriter, ends: Uint32Array): void {
    const { text, written } = this
    text.close()
    written.reserve(text.byteLength)
    text.copyTo(written.bytes, written.position)
    writer.reserve(MAX_WORD_BYTES * this.wordCount + text.byteLength + written.position)
    writeKeys(this.words, this.floats, written.bytes, written.position, text.wide, writer.bytes, ends)
    writer.position = ends.at(-1) ?? 0
  }

  private addTuple(parts: unknown[]): void {
    const { length } = parts
    if (this.maxKeys + (this.tupleParts += length) > this.words.length) this.grow()
    this.words[this.wordCount++] = Word.Tuple | (length << KIND_BITS)
    for (let at = 0; at < length; at++) this.addPart(parts[at])
  }

  private addPart(part: unknown): void {
    let word: number
    // -0 becomes 0 here.
    if (typeof part === 'number' && (part << 1) >> 1 === part) word = part << 1
    else if (isText(part)) {
      this.text.add(part)
      word = Word.Text | (part.length << KIND_BITS)
    } else word = this.wordForOther(part)
    this.words[this.wordCount++] = word
  }

  private wordForOther(part: unknown): number {
    if (typeof part === 'number' && !Number.isNaN(part)) {
      this.floats[this.floatCount++] = part
      return Word.Float
    }
    const { written } = this
    const start = written.position
    writeKey(written, part)
    return Word.Written | ((written.position - start) << KIND_BITS)
  }

  private grow(): void {
    const { words, floats } = this
    this.words = new Int32Array(2 * (this.maxKeys + this.tupleParts))
    this.floats = new Float64Array(this.words.length)
    this.words.set(words)
    this.floats.set(floats)
  }
}

/** Whether this is a valid key that is a short array of scalars. */
function isSmallTuple(key: unknown): key is unknown[] {
  if (!Array.isArray(key) || key.length > MAX_PARTS) return false
  for (let at = 0; at < key.length; at++) {
    const part: unknown = key[at]
    if (typeof part === 'number' ? Number.isNaN(part) : !isText(part) && typeof part !== 'boolean' && part !== null)
      return false
  }
  return true
}
