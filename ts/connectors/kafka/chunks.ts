// Messages as bytes, in chunks that each go to Kafka in one transaction. They are part of the checkpoint format.
//
// A message is its timestamp (f64), its key, its value, the number of its headers (i32), and each header's name and
// value. A key, a name or a value is its length (i32, -1 for null) and its bytes. All numbers are little-endian.

/** A string stands for its UTF-8. */
export type Field = string | Uint8Array | null
export type Headers = readonly (readonly [string, Field])[]

/** A chunk ends with the message that passes this. A transaction of that size is far from any timeout. */
const CHUNK_BYTES = 8 << 20
const INITIAL_BYTES = 64 << 10
/** Below this, a loop copies ASCII faster than a call into Node does. */
const MAX_LOOP_LENGTH = 24

export class ChunkWriter {
  private readonly full: Uint8Array[] = []
  private bytes = Buffer.allocUnsafeSlow(INITIAL_BYTES)
  private view = new DataView(this.bytes.buffer)
  private length = 0
  private lastStart = 0

  /** About how many bytes it holds. */
  get size(): number {
    return this.full.length * CHUNK_BYTES + this.length
  }

  /** Returns the size of the message as it is stored here. */
  add(timestamp: number, key: Field, value: Field, headers: Headers): number {
    if (this.length >= CHUNK_BYTES) this.cut()
    this.lastStart = this.length
    this.reserve(8)
    this.view.setFloat64(this.length, timestamp, true)
    this.length += 8
    this.field(key)
    this.field(value)
    this.reserve(4)
    this.view.setInt32(this.length, headers.length, true)
    this.length += 4
    for (let index = 0; index < headers.length; index++) {
      this.field(headers[index][0])
      this.field(headers[index][1])
    }
    return this.length - this.lastStart
  }

  removeLast(): void {
    this.length = this.lastStart
  }

  take(): Uint8Array[] {
    if (this.length > 0) this.cut()
    return this.full.splice(0)
  }

  private cut(): void {
    this.full.push(new Uint8Array(this.bytes.subarray(0, this.length)))
    this.length = 0
  }

  private field(field: Field): void {
    const maxBytes = field === null ? 0 : typeof field === 'string' ? 3 * field.length : field.length
    this.reserve(4 + maxBytes)
    const start = this.length + 4
    let size = maxBytes
    if (typeof field === 'string') size = this.text(field, start)
    else if (field !== null) this.bytes.set(field, start)
    this.view.setInt32(this.length, field === null ? -1 : size, true)
    this.length = start + size
  }

  private text(text: string, start: number): number {
    const { bytes } = this
    if (text.length > MAX_LOOP_LENGTH) return bytes.write(text, start)
    for (let index = 0; index < text.length; index++) {
      const code = text.charCodeAt(index)
      if (code > 0x7f) return bytes.write(text, start)
      bytes[start + index] = code
    }
    return text.length
  }

  private reserve(more: number): void {
    if (this.length + more <= this.bytes.length) return
    const larger = Buffer.allocUnsafeSlow(Math.max(2 * this.bytes.length, this.length + more))
    this.bytes.copy(larger, 0, 0, this.length)
    this.bytes = larger
    this.view = new DataView(larger.buffer)
  }
}

export interface StoredMessage {
  key: Buffer | null
  value: Buffer | null
  /** All of it, as it is stored. */
  bytes: Buffer
}

export function* messagesOf(chunk: Uint8Array): Generator<StoredMessage> {
  const bytes = Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length)
  let at = 0
  const int = (): number => bytes.readInt32LE((at += 4) - 4)
  const field = (length = int()): Buffer | null => (length < 0 ? null : bytes.subarray(at, (at += length)))
  while (at < bytes.length) {
    const start = at
    at += 8
    const [key, value] = [field(), field()]
    for (let fields = 2 * int(); fields > 0; fields--) field()
    yield { key, value, bytes: bytes.subarray(start, at) }
  }
}
