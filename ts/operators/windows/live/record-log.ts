import { ValueReader } from '../../../codec/reader.js'
import { ValueWriter } from '../../../codec/writer.js'

/** Stands for the record before a key's first. */
export const NO_PREVIOUS = -1
/** An entry begins with the offset of its key's previous entry and the length of the rest. */
const HEADER_BYTES = 8

/**
 * The records of one window for all keys, encoded in the order in which they came, and chained by key. After its header,
 * an entry has the bytes that a pane has for the record. As objects, records would cost the garbage collector more.
 */
export class RecordLog {
  /** What an empty log takes. */
  static readonly MIN_BYTES = 4096
  private readonly writer = new ValueWriter()
  private readonly reader = new ValueReader()
  private readonly chain: number[] = []

  get length(): number {
    return this.writer.position
  }

  /** Empties the log, and keeps its memory. */
  rewind(): void {
    this.writer.position = 0
  }

  /** Returns the entry's offset. */
  append(previous: number, arrival: number, record: unknown): number {
    const { writer } = this
    const at = writer.position
    writer.reserve(HEADER_BYTES + 8)
    writer.view.setInt32(at, previous, true)
    writer.view.setFloat64(at + HEADER_BYTES, arrival, true)
    writer.position = at + HEADER_BYTES + 8
    writer.value(record)
    writer.view.setInt32(at + 4, writer.position - at - HEADER_BYTES, true)
    return at
  }

  /** Decodes the chain that ends at `last`, each record into the array of its input. */
  read(last: number, left: unknown[], right: unknown[]): void {
    const { chain, reader, writer } = this
    if (reader.view !== writer.view) reader.point(writer.bytes, writer.view, 0)
    this.follow(last)
    while (chain.length > 0) {
      reader.position = chain.pop()! + HEADER_BYTES
      if ((reader.f64() & 1) === 0) left.push(reader.value())
      else right.push(reader.value())
    }
  }

  /** Writes that chain as a pane holds it, and returns the number of its records. */
  copyTo(target: ValueWriter, last: number): number {
    const { chain, writer } = this
    this.follow(last)
    const count = chain.length
    while (chain.length > 0) {
      const at = chain.pop()!
      target.copy(writer, at + HEADER_BYTES, at + HEADER_BYTES + writer.view.getInt32(at + 4, true))
    }
    return count
  }

  /** Fills `chain`, last entry first. */
  private follow(last: number): void {
    const { view } = this.writer
    for (let at = last; at !== NO_PREVIOUS; at = view.getInt32(at, true)) this.chain.push(at)
  }
}
