// The strings that a thread has decoded lately. Ids, names and codes come again and again, and finding one by its bytes
// takes a fraction of the time of making it. They are interned, so that users' comparisons and Maps are quick too.
import type { ByteReader } from './bytes.js'

/** Makes the string that takes `size` bytes from `start`. */
export type MakeString = (bytes: Buffer, start: number, size: number) => string

/** A Latin-1 string below this length is compared without a loop, by loading this many bytes whatever its length. */
const SHORT_BYTES = 12
/** Comparing a longer string takes about as long as making it. */
const MAX_LONG_BYTES = 32

const SHORT_BUCKET_BITS = 12
const LONG_BUCKET_BITS = 11
/**
 * An occupied bucket is replaced only once in this many misses: where strings never repeat, interning each would cost
 * more than the rest of the record.
 */
const MISSES_BEFORE_REPLACING = 128
let misses = 0

/** Three words for each bucket: the characters, padded with zeros, and in the last byte the length plus one. */
const signatures = new Int32Array(3 << SHORT_BUCKET_BITS)
const shortStrings = Array.from({ length: 1 << SHORT_BUCKET_BITS }, () => '')
const masks = Int32Array.from({ length: 3 * SHORT_BYTES }, (_, at) => {
  const bytes = Math.floor(at / 3) - 4 * (at % 3)
  return bytes >= 4 ? -1 : (1 << (8 * Math.max(bytes, 0))) - 1
})

/** For each bucket, 0 or a stamp: some bits of the hash, the size, and whether the string is in UTF-16. */
const stamps = new Int32Array(1 << LONG_BUCKET_BITS)
const longBytes = new DataView(new ArrayBuffer(MAX_LONG_BYTES << LONG_BUCKET_BITS))
const longStrings = Array.from({ length: 1 << LONG_BUCKET_BITS }, () => '')

// These two give the string at `start`, and call `make` only on a miss.

export function recentLatin1(reader: ByteReader, start: number, size: number, make: MakeString): string {
  const { bytes, view } = reader
  if (size >= SHORT_BYTES || start + SHORT_BYTES > bytes.length) return recentLong(reader, start, size, 0, make)
  const first = view.getInt32(start, true) & masks[3 * size]
  const second = view.getInt32(start + 4, true) & masks[3 * size + 1]
  const third = (view.getInt32(start + 8, true) & masks[3 * size + 2]) | ((size + 1) << 24)
  const bucket = hashOf(first, second, third) >>> (32 - SHORT_BUCKET_BITS)
  const at = 3 * bucket
  if (signatures[at] === first && signatures[at + 1] === second && signatures[at + 2] === third)
    return shortStrings[bucket]

  const text = make(bytes, start, size)
  if (signatures[at + 2] !== 0 && !replaces()) return text
  signatures[at] = first
  signatures[at + 1] = second
  signatures[at + 2] = third
  return (shortStrings[bucket] = interned(text))
}

export function recentUtf16(reader: ByteReader, start: number, size: number, make: MakeString): string {
  return recentLong(reader, start, size, 1, make)
}

/** The hash takes in only a few words, so that a string which never repeats pays little. */
function recentLong({ bytes, view }: ByteReader, start: number, size: number, wide: 0 | 1, make: MakeString): string {
  if (size < 4 || size > MAX_LONG_BYTES) return make(bytes, start, size)
  const last = size - 4
  const ending = view.getInt32(start + last, true)
  const hash = hashOf(
    view.getInt32(start, true) ^ Math.imul(view.getInt32(start + (last >> 1), true), 31),
    view.getInt32(start + Math.max(last - 4, 0), true),
    ending ^ size,
  )
  const bucket = hash >>> (32 - LONG_BUCKET_BITS)
  const stamp = (hash << 9) | (size << 1) | wide
  const kept = bucket * MAX_LONG_BYTES
  if (stamps[bucket] === stamp) {
    let differences = ending ^ longBytes.getInt32(kept + last, true)
    for (let at = 0; at < last; at += 4)
      differences |= view.getInt32(start + at, true) ^ longBytes.getInt32(kept + at, true)
    if (differences === 0) return longStrings[bucket]
  }

  const text = make(bytes, start, size)
  if (stamps[bucket] !== 0 && !replaces()) return text
  stamps[bucket] = stamp
  for (let at = 0; at < size; at++) longBytes.setUint8(kept + at, bytes[start + at])
  return (longStrings[bucket] = interned(text))
}

function hashOf(first: number, second: number, third: number): number {
  const mixed = Math.imul(first, 0x9e3779b1) ^ Math.imul(second, 0x85ebca6b) ^ Math.imul(third, 0xc2b2ae35)
  return Math.imul(mixed ^ (mixed >>> 15), 0x27d4eb2f)
}

/** Counts a miss in an occupied bucket. */
function replaces(): boolean {
  return (misses = (misses + 1) % MISSES_BEFORE_REPLACING) === 0
}

/** V8 interns the names of properties. An object without a prototype makes no hidden class for them. */
function interned(text: string): string {
  const object: Record<string, null> = Object.create(null)
  object[text] = null
  return Object.keys(object)[0]
}
