// The short strings that a thread has decoded lately. Ids, names and codes come again and again, and finding one by its
// bytes takes a fifth of the time of making it. They are interned, so that users' comparisons and Maps are quick too.

export const MAX_RECENT_LENGTH = 11
/** How many bytes are loaded, whatever the length. */
export const RECENT_LOAD_BYTES = 12

const BUCKET_BITS = 12
/**
 * An occupied bucket is replaced only once in this many misses: where strings never repeat, interning each would cost
 * more than the rest of the record.
 */
const MISSES_BEFORE_REPLACING = 128

/** Three words for each bucket: the characters, padded with zeros, and in the last byte the length plus one. */
const signatures = new Int32Array(3 << BUCKET_BITS)
const strings = Array.from({ length: 1 << BUCKET_BITS }, () => '')
const masks = Int32Array.from({ length: 3 * RECENT_LOAD_BYTES }, (_, at) => {
  const bytes = Math.floor(at / 3) - 4 * (at % 3)
  return bytes >= 4 ? -1 : (1 << (8 * Math.max(bytes, 0))) - 1
})
let misses = 0

/** The Latin-1 string at `start`. `make` is called only on a cache miss. */
export function recentString(
  bytes: Buffer,
  view: DataView,
  start: number,
  length: number,
  make: (bytes: Buffer, start: number) => string,
): string {
  const first = view.getInt32(start, true) & masks[3 * length]
  const second = view.getInt32(start + 4, true) & masks[3 * length + 1]
  const third = (view.getInt32(start + 8, true) & masks[3 * length + 2]) | ((length + 1) << 24)
  const mixed = Math.imul(first, 0x9e3779b1) ^ Math.imul(second, 0x85ebca6b) ^ Math.imul(third, 0xc2b2ae35)
  const bucket = Math.imul(mixed ^ (mixed >>> 15), 0x27d4eb2f) >>> (32 - BUCKET_BITS)
  const at = 3 * bucket
  if (signatures[at] === first && signatures[at + 1] === second && signatures[at + 2] === third) return strings[bucket]

  const text = make(bytes, start)
  if (signatures[at + 2] !== 0 && ++misses < MISSES_BEFORE_REPLACING) return text
  misses = 0
  signatures[at] = first
  signatures[at + 1] = second
  signatures[at + 2] = third
  return (strings[bucket] = interned(text))
}

/** V8 interns the names of properties. An object without a prototype makes no hidden class for them. */
function interned(text: string): string {
  const object: Record<string, null> = Object.create(null)
  object[text] = null
  return Object.keys(object)[0]
}
