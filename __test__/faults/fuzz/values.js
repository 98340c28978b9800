// Random values and keys. Strings lie on both sides of the lengths at which the codec and the exchange change their
// ways (11, 40, 64 and 128), padded values on both sides of LARGE_VALUE_BYTES, and long keys past INLINE_KEY.

export class Point {
  constructor(x, y) {
    this.x = x
    this.y = y
  }
}

/** A class that needs its own `encode` and `decode`. */
export class Box {
  #held

  constructor(held) {
    this.#held = held
  }

  get held() {
    return this.#held
  }
}

const SCALARS = [
  [0, -0, 1, -1, NaN, Infinity, -Infinity, 2 ** 31, -(2 ** 31), 2 ** 31 - 1, 0.1, 5e-324, 2 ** 53],
  [null, undefined, true, false],
  ['', 'a', 'a\0', '\0', 'ÿé', 'abcdefghijk', 'abcdefghijkl'],
  ['x'.repeat(40), 'x'.repeat(41), 'y'.repeat(64), 'y'.repeat(65), 'z'.repeat(127), 'z'.repeat(128), 'z'.repeat(129)],
  ['__proto__', '0', '12'],
  [0n, -1n, 2n ** 63n, -(2n ** 63n), 2n ** 100n],
].flat()
const WIDE_STRINGS = ['日本', '😀', '\ud800', 'a\udc00b', 'Ā'.repeat(41), '\ufeffx']
const TYPED_ARRAYS = [Uint8Array, Int16Array, Float32Array, Float64Array]

function scalar(chance, mayBeWide) {
  const kind = chance.below(6)
  if (kind === 0) return chance.below(1000)
  if (kind === 1) return chance.below(1000) / 8
  if (kind === 2) return `s${chance.below(9000)}`
  return chance.pick(kind === 3 && mayBeWide ? WIDE_STRINGS : SCALARS)
}

function numbers(chance) {
  if (chance.oneIn(40)) return { n: chance.pick([-0, NaN, 0.5, 2 ** 31]), s: 1 }
  return { n: chance.below(100), s: chance.below(64) / 4 }
}

function flat(chance, mayBeWide) {
  const value = { n: chance.below(100), a: scalar(chance, mayBeWide) }
  if (chance.oneIn(12)) value[chance.pick(['b', 'c', 'd-1'])] = scalar(chance, mayBeWide)
  return value
}

/** Nearly each has a shape of its own. */
function dictionary(chance) {
  if (chance.oneIn(2)) return { [`u${chance.below(1e5)}`]: 1 }
  const digits = chance.below(1e5).toString(26)
  const letters = digits.replace(/\d/g, (digit) => 'qrstuvwxyz'[digit])
  return { [letters]: chance.below(9), n: chance.oneIn(2) ? 1 : 'one' }
}

function large(chance) {
  if (chance.oneIn(4000)) return { n: 1, pad: 'H'.repeat((1 << 20) + chance.below(1 << 19)) }
  if (chance.oneIn(3)) return rich(chance)
  return { n: chance.below(100), pad: 'p'.repeat(chance.oneIn(2) ? 960 + chance.below(100) : chance.below(3000)) }
}

function rich(chance, depth = 0) {
  const inner = () => (depth > 1 || chance.oneIn(2) ? scalar(chance, true) : rich(chance, depth + 1))
  const several = () => Array.from({ length: chance.below(4) }, inner)
  switch (chance.below(13)) {
    case 0:
      return several()
    case 1:
      return withHoles(several())
    case 2:
      return new Map(several().map((item) => [inner(), item]))
    case 3:
      return new Set(several())
    case 4:
      return new Date(chance.oneIn(5) ? NaN : chance.word())
    case 5:
      return typedView(chance)
    case 6:
      return Buffer.from(`b${chance.word()}`)
    case 7:
      return Object.assign(Object.create(null), { n: inner() })
    case 8:
      return new Point(inner(), inner())
    case 9:
      return new Box(inner())
    case 10:
      return chance.oneIn(2) ? {} : { 7: inner(), n: 1 }
    case 11:
      return scalar(chance, true)
    default:
      return { n: chance.below(100), a: inner() }
  }
}

function withHoles(array) {
  array.length += 2
  return array
}

/** It does not start where its buffer does. */
function typedView(chance) {
  const type = chance.pick(TYPED_ARRAYS)
  return type.from({ length: 1 + chance.below(5) }, () => chance.below(200)).subarray(1)
}

const STYLES = {
  numbers,
  flat: (chance) => flat(chance, false),
  wide: (chance) => flat(chance, true),
  dictionaries: dictionary,
  large,
  rich,
}

export const randomValue = (chance, style) => STYLES[style](chance)

/** Changes a value in place, if it can be. */
export function scribble(value, chance) {
  if (typeof value !== 'object' || value === null) return
  if (Array.isArray(value) && value.length > 6) value.length = 1
  else if (Array.isArray(value)) value.push(chance.below(9))
  else if (value instanceof Map) value.set('m', chance.below(9))
  else if (value instanceof Set) value.add(chance.below(3))
  else if (value instanceof Date) value.setTime(chance.below(9))
  else if (ArrayBuffer.isView(value)) value[0] = chance.below(9)
  else if (value instanceof Box) scribble(value.held, chance)
  else scribbleOnFields(value, chance)
}

/** The object may turn large or small, flat or nested. */
function scribbleOnFields(object, chance) {
  const kind = chance.below(16)
  if (kind === 0) object.pad = 'g'.repeat(1000 + chance.below(100))
  else if (kind <= 2) delete object.pad
  else if (kind === 3) object.a = [chance.below(9)]
  else if (kind === 4) object.a = 1
  else if (kind === 5) object.n = scalar(chance, true)
  else if (kind === 6) scribble(object.a, chance)
  else object.n = typeof object.n === 'number' ? object.n + chance.pick([1, 1, 0.5]) : 0
}

const KEY_STYLES = {
  short: (n) => `k${n}`,
  number: (n) => (n % 7 === 3 ? n + 0.5 : n),
  array: (n) => [n >> 3, `p${n & 7}`, null],
  wide: (n) => (n % 50 === 3 ? `鍵${n}` : `é${n}`),
  bigint: (n) => BigInt(n) << BigInt(n % 2 ? 70 : 0),
  long: (n) => `${n}`.padEnd(n % 97 === 5 ? 130 : 17, '-'),
}
const MIXED = Object.values(KEY_STYLES)

export const keyOf = (n, style) => (style === 'mixed' ? MIXED[n % MIXED.length] : KEY_STYLES[style])(n)
