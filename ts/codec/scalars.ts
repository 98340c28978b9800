// Strings, numbers and bigints, which keys and values write alike. Each has exactly one encoding.

import { type ByteReader, type ByteWriter, advance, damaged } from './bytes.js'
import { compile } from './compile.js'
import { Tag } from './format.js'
import { type MakeString, recentLatin1, recentUtf16 } from './recent-strings.js'

/** Up to this length JavaScript is quicker than a call into Node. */
const MAX_SHORT_LENGTH = 40
export const BEYOND_LATIN1 = /[\u0100-\uffff]/

/** The methods behind Buffer's `write` and `toString`, whose checks of their arguments add a quarter to each call. */
export interface RawBuffer extends Buffer {
  latin1Write(text: string, at: number, bytes: number): number
  ucs2Write(text: string, at: number, bytes: number): number
  latin1Slice(start: number, end: number): string
  ucs2Slice(start: number, end: number): string
}

export function writeString(writer: ByteWriter, text: string): void {
  const length = text.length
  if (length > MAX_SHORT_LENGTH) return writeLongString(writer, text)
  writer.reserve(length + 1)
  const bytes = writer.bytes
  const start = writer.position + 1
  let bits = 0
  for (let index = 0; index < length; index++) {
    const code = text.charCodeAt(index)
    bits |= code
    bytes[start + index] = code
  }
  if (bits > 0xff) return writeUtf16(writer, text)
  bytes[start - 1] = Tag.ShortLatin1 + length
  writer.position = start + length
}

function writeLongString(writer: ByteWriter, text: string): void {
  if (BEYOND_LATIN1.test(text)) return writeUtf16(writer, text)
  if (text.length < 128) writer.u8(Tag.ShortLatin1 + text.length)
  else writeHeader(writer, Tag.Latin1, text.length)
  writer.reserve(text.length)
  writer.position += (writer.bytes as RawBuffer).latin1Write(text, writer.position, text.length)
}

/** UTF-16 rather than UTF-8, which cannot hold a lone surrogate. */
function writeUtf16(writer: ByteWriter, text: string): void {
  const length = text.length
  writeHeader(writer, Tag.Utf16, length)
  writer.reserve(length * 2)
  const { view, position } = writer
  if (length > MAX_SHORT_LENGTH) (writer.bytes as RawBuffer).ucs2Write(text, position, length * 2)
  else for (let index = 0; index < length; index++) view.setUint16(position + index * 2, text.charCodeAt(index), true)
  writer.position = position + length * 2
}

/** A tag and a count. */
export function writeHeader(writer: ByteWriter, tag: Tag, count: number): void {
  writer.reserve(5)
  const { view, position } = writer
  view.setUint8(position, tag)
  view.setUint32(position + 1, count, true)
  writer.position = position + 5
}

export function writeNumber(writer: ByteWriter, value: number): void {
  writer.reserve(9)
  const { view, position } = writer
  if ((value | 0) === value && (value !== 0 || 1 / value > 0)) {
    view.setUint8(position, Tag.Int32)
    view.setInt32(position + 1, value, true)
    writer.position = position + 5
  } else if (Number.isNaN(value)) {
    // NaN has many bit patterns.
    view.setUint8(position, Tag.NotANumber)
    writer.position = position + 1
  } else {
    view.setUint8(position, Tag.Float64)
    view.setFloat64(position + 1, value, true)
    writer.position = position + 9
  }
}

export function writeBigInt(writer: ByteWriter, value: bigint): void {
  if (BigInt.asIntN(64, value) !== value) {
    writer.u8(Tag.HexBigInt)
    return writeString(writer, value.toString(16))
  }
  writer.u8(Tag.Int64)
  writer.reserve(8)
  writer.view.setBigInt64(writer.position, value, true)
  writer.position += 8
}

/**
 * For each length up to `MAX_SHORT_LENGTH`, one call with every character as an argument, and last `slice`, for all the
 * longer ones. `code` is the source of the character at an index.
 */
function stringMakers(code: (index: number) => string, slice: MakeString): MakeString[] {
  const makers = Array.from({ length: MAX_SHORT_LENGTH + 1 }, (_, length): MakeString => (...args) => {
    const codes = Array.from({ length }, (_, index) => code(index))
    makers[length] =
      compile<MakeString>('bytes, start, size', `return String.fromCharCode(${codes.join(', ')})`) ?? slice
    return makers[length](...args)
  })
  makers.push(slice)
  return makers
}

const latin1Makers = stringMakers(
  (index) => `bytes[start + ${index}]`,
  (bytes, start, size) => (bytes as RawBuffer).latin1Slice(start, start + size),
)
const utf16Makers = stringMakers(
  (index) => `bytes[start + ${2 * index}] | bytes[start + ${2 * index + 1}] << 8`,
  (bytes, start, size) => (bytes as RawBuffer).ucs2Slice(start, start + size),
)

// The results of these two are flat strings, never slices that would keep a larger one alive.

export function readLatin1(reader: ByteReader, length: number): string {
  return recentLatin1(reader, advance(reader, length), length, latin1Makers[Math.min(length, MAX_SHORT_LENGTH + 1)])
}

export function readUtf16(reader: ByteReader, length: number): string {
  const size = 2 * length
  return recentUtf16(reader, advance(reader, size), size, utf16Makers[Math.min(length, MAX_SHORT_LENGTH + 1)])
}

export function readString(reader: ByteReader): string {
  const tag: Tag = reader.u8()
  if (tag >= Tag.ShortLatin1) return readLatin1(reader, tag - Tag.ShortLatin1)
  if (tag === Tag.Latin1) return readLatin1(reader, reader.u32())
  if (tag === Tag.Utf16) return readUtf16(reader, reader.u32())
  throw damaged(`tag ${tag} stands where a string should`)
}

/** Reads what follows `tag`. */
export function readScalar(reader: ByteReader, tag: Tag): string | number | bigint | boolean | null {
  if (tag >= Tag.ShortLatin1) return readLatin1(reader, tag - Tag.ShortLatin1)
  switch (tag) {
    case Tag.Null:
      return null
    case Tag.False:
      return false
    case Tag.True:
      return true
    case Tag.Int32:
      return reader.u32() | 0
    case Tag.Float64:
      return reader.f64()
    case Tag.NotANumber:
      return NaN
    case Tag.Int64:
      return reader.view.getBigInt64(advance(reader, 8), true)
    case Tag.HexBigInt: {
      const digits = readString(reader)
      if (!/^-?[\da-f]+$/.test(digits)) throw damaged('a bigint is not in hexadecimal')
      return digits.startsWith('-') ? -BigInt(`0x${digits.slice(1)}`) : BigInt(`0x${digits}`)
    }
    case Tag.Latin1:
      return readLatin1(reader, reader.u32())
    case Tag.Utf16:
      return readUtf16(reader, reader.u32())
    default:
      throw damaged(`tag ${tag} is unknown`)
  }
}

/** Reads how many items follow. Each takes a byte at least, which bounds what damaged bytes can allocate. */
export function readCount(reader: ByteReader): number {
  const count = reader.u32()
  if (reader.position + count > reader.bytes.length) throw damaged('it ends too early')
  return count
}
