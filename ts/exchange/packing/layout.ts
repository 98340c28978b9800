// The bytes of a packed batch: a header of words, then its sections, each on a multiple of 8. They are never saved, and
// both ends run the same version.

/** The first byte. A document of the value codec starts with its version, which is 1 or more. */
export const PACKED = 0

export const enum Section {
  Times,
  Words,
  Floats,
  KeyEnds,
  Keys,
  // The text is in one of these two.
  Latin1,
  Utf16,
  /** A document with an array of the other values, if there are any. */
  Others,
  Count,
}

/**
 * Each value is a word, and after an object or an array come its fields or items. An even word is twice an integer. An
 * odd one has one of these in its low bits, and above them a number, n.
 */
export const enum Word {
  /** The next float. */
  Float = 1,
  /** The next n characters of the text. */
  Text = 3,
  /** The same string as the record's key. */
  Key = 5,
  /** A plain object of the shape n. */
  Object = 7,
  /** Of n items. */
  Array = 9,
  /** Item n of `CONSTANTS`. */
  Constant = 11,
  /** Its time is the next float. */
  Date = 13,
  /** The next of the other values. */
  Other = 15,
  /** Stands before the first object of the shape n in a batch. The next value is the shape's signature. */
  Shape = 17,
}

export const WORD_BITS = 5

export const CONSTANTS = [false, true, null, undefined] as const

/** The first byte's word, the number of records, and the length of each section. */
const HEADER_WORDS = 2 + Section.Count

const padded = (length: number): number => length + (-length & 7)

export class PackedBatch {
  private readonly starts: number[] = []

  private constructor(
    readonly bytes: Uint8Array,
    private readonly header: Uint32Array,
  ) {
    for (let section = 0, at = padded(4 * HEADER_WORDS); section < Section.Count; at += padded(header[2 + section++]))
      this.starts.push(bytes.byteOffset + at)
  }

  /** The sections are the caller's to fill. */
  static allocate(records: number, lengths: readonly number[]): PackedBatch {
    const size = lengths.reduce((sum, length) => sum + padded(length), padded(4 * HEADER_WORDS))
    const { buffer } = Buffer.allocUnsafeSlow(size)
    const header = new Uint32Array(buffer, 0, HEADER_WORDS)
    header[0] = PACKED
    header[1] = records
    header.set(lengths, 2)
    return new PackedBatch(new Uint8Array(buffer, 0, size), header)
  }

  static of(given: Uint8Array): PackedBatch {
    const bytes = given.byteOffset % 8 === 0 ? given : new Uint8Array(given)
    return new PackedBatch(bytes, new Uint32Array(bytes.buffer, bytes.byteOffset, HEADER_WORDS))
  }

  get records(): number {
    return this.header[1]
  }

  start(section: Section): number {
    return this.starts[section]
  }

  length(section: Section): number {
    return this.header[2 + section]
  }

  bytesOf(section: Section): Uint8Array {
    return new Uint8Array(this.bytes.buffer, this.start(section), this.length(section))
  }

  floatsOf(section: Section): Float64Array {
    return new Float64Array(this.bytes.buffer, this.start(section), this.length(section) / 8)
  }

  wordsOf(section: Section): Int32Array {
    return new Int32Array(this.bytes.buffer, this.start(section), this.length(section) / 4)
  }

  endsOf(section: Section): Uint32Array {
    return new Uint32Array(this.bytes.buffer, this.start(section), this.length(section) / 4)
  }
}
