// The bytes of a packed batch: a header of words, then its sections, each on a multiple of 8. They are never saved, and
// both ends run the same version.

/** The first byte. A document of the value codec starts with its version, which is 1 or more. */
export const PACKED = 0
/** In the cell that heads a run, in place of the number of a shape: its records are among the other values. */
export const UNSHAPED = -1

export const enum Section {
  Times,
  Cells,
  Tags,
  KeyEnds,
  Keys,
  Text,
  /** A document of `Extras`. */
  Extras,
  Count,
}

export type Extras = [shapes: (readonly string[])[], others: unknown[]]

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

  endsOf(section: Section): Uint32Array {
    return new Uint32Array(this.bytes.buffer, this.start(section), this.length(section) / 4)
  }
}
