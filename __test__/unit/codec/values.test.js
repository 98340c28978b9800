import { isDeepStrictEqual } from 'node:util'
import { runInNewContext } from 'node:vm'
import test from 'ava'
import fc from 'fast-check'
import { ByteWriter } from '../../../dist/codec/bytes.js'
import { copyValue } from '../../../dist/codec/copy.js'
import { decodeValue, encodeValue } from '../../../dist/codec/document.js'
import { measureValue } from '../../../dist/codec/measure.js'
import { ValueWriter } from '../../../dist/codec/writer.js'
import { UsageError } from '../../../dist/base/errors.js'
import { Box, encode, hex, nest, Point, readerOf, roundTrip, values } from '../../support/codec.js'

const unstorable = (message) => ({ instanceOf: UsageError, code: 'TAILRACE_UNSTORABLE_VALUE', message })

test('values written one after another read back the same, and do not alias the bytes', (t) => {
  const property = fc.property(fc.array(values(), { maxLength: 5 }), (items) => {
    const writer = new ValueWriter()
    for (const item of items) writer.value(item)
    const bytes = writer.take()
    const reader = readerOf(bytes)
    const read = items.map(() => reader.value())
    bytes.fill(0xee)
    return isDeepStrictEqual(read, items) && reader.position === bytes.length
  })
  t.notThrows(() => fc.assert(property, { seed: 1, numRuns: 600 }))
})

test('a value, its copy and its decoded form give the same bytes', (t) => {
  const property = fc.property(values(), (value) => {
    const bytes = hex(encode(value))
    return hex(encode(copyValue(value))) === bytes && hex(encode(decodeValue(encodeValue(value)))) === bytes
  })
  t.notThrows(() => fc.assert(property, { seed: 2, numRuns: 600 }))
})

test('golden vectors: checkpoints hold these bytes', (t) => {
  const vectors = [
    [undefined, '00'],
    [null, '01'],
    [false, '02'],
    [true, '03'],
    [-2, '04 feffffff'],
    [-0, '05 0000000000000080'],
    [2 ** 31, '05 000000000000e041'],
    [NaN, '06'],
    [-(2n ** 63n), '07 0000000000000080'],
    [-(2n ** 64n), `08 92 2d31${'30'.repeat(16)}`],
    ['aé', '82 61e9'],
    ['a'.repeat(127), `ff ${'61'.repeat(127)}`],
    ['a'.repeat(128), `09 80000000 ${'61'.repeat(128)}`],
    ['a\ud800', '0a 02000000 6100 00d8'],
    [Object.assign([], { 1: null }), '0b 02000000 0c 01'],
    [{ count: 3, sum: 1500 }, '0d 2e0337ada8d5e15b 0403000000 04dc050000'],
    [new Point(1, null), '0d c70f08a8df747e6a 0401000000 01'],
    [new Box(true), '0d d4528ced89a8fbfd 0b01000000 03'],
    [{ 7: true }, '0e 01000000 8137 03'],
    [Object.assign(Object.create(null), { a: true }), '0f 01000000 8161 03'],
    [Object.assign(Object.create(Point.prototype), { 7: true }), '10 85506f696e74 01000000 8137 03'],
    [new Date(1), '11 0401000000'],
    [new Map([[true, null]]), '12 01000000 03 01'],
    [new Set([true]), '13 01000000 03'],
    [Buffer.from([9]), '14 01000000 00 09'],
    ...[Uint8Array, Int8Array, Uint8ClampedArray, Uint16Array, Int16Array, Uint32Array, Int32Array].map(
      (type, index) => [
        type.of(9),
        `14 0${type.BYTES_PER_ELEMENT}000000 0${index + 1} ${'09'.padEnd(type.BYTES_PER_ELEMENT * 2, '0')}`,
      ],
    ),
    [Float32Array.of(1), '14 04000000 08 0000803f'],
    [Float64Array.of(1), '14 08000000 09 000000000000f03f'],
    [BigUint64Array.of(9n), '14 08000000 0a 0900000000000000'],
    [BigInt64Array.of(9n), '14 08000000 0b 0900000000000000'],
  ]
  for (const [value, spaced] of vectors) {
    const bytes = spaced.replaceAll(' ', '')
    t.is(hex(encode(value)), bytes)
    t.true(isDeepStrictEqual(readerOf(Buffer.from(bytes, 'hex')).value(), value), spaced)
  }
  const document = `01 1c000000 3b000000 0d 2e0337ada8d5e15b 0403000000 04dc050000 2e0337ada8d5e15b 96 ${hex('[null,["count","sum"]]')}`
  t.is(hex(encodeValue({ count: 3, sum: 1500 })), document.replaceAll(' ', ''))
})

test('every NaN is written alike, and an invalid Date survives', (t) => {
  const [oddNaN] = new Float64Array(BigUint64Array.of(0xfff8000000000123n).buffer)
  for (let round = 0; round < 2; round++) t.is(hex(encode({ n: oddNaN })), hex(encode({ n: NaN })))
  for (const date of [roundTrip(new Date(NaN)), copyValue(new Date(NaN))]) t.is(date.getTime(), NaN)
})

test('built-ins of another realm are stored as our own', (t) => {
  const source = '({ a: [1, { b: new Map([[1, new Set([new Date(5)])]]) }], c: Uint16Array.of(1) })'
  const ours = { a: [1, { b: new Map([[1, new Set([new Date(5)])]]) }], c: Uint16Array.of(1) }
  t.is(hex(encode(runInNewContext(source))), hex(encode(ours)))
})

test('a record written across a growth of the buffer is whole', (t) => {
  const record = { a: 1.5, text: 'abc', b: 2.5, list: [1], c: 3.5 }
  encode(record)
  for (let filled = 4020; filled < 4100; filled++) {
    const writer = new ValueWriter()
    for (let index = 0; index < filled; index++) writer.u8(0)
    writer.value(record)
    t.true(writer.bytes.length - writer.position >= 8)
    t.deepEqual(readerOf(writer.take().subarray(filled)).value(), record)
  }
})

test('a writer gives out transferable copies, and gives up a huge buffer', (t) => {
  const writer = new ByteWriter()
  writer.u8(1)
  writer.u32(2 ** 32 - 1)
  writer.f64(0.5)
  const taken = writer.take()
  t.is(taken.buffer.byteLength, 13)
  const reader = readerOf(structuredClone(taken, { transfer: [taken.buffer] }))
  t.is(taken.length, 0)
  t.deepEqual([reader.u8(), reader.u32(), reader.f64()], [1, 2 ** 32 - 1, 0.5])
  writer.reserve(20e6)
  writer.reset()
  t.true(writer.bytes.length < 1e6 && writer.bytes.byteOffset === 0 && writer.position === 0)
})

test('an unstorable value names the field, what is there and the fix, and nothing is appended', (t) => {
  class Order {
    x = 1
    y = 2
  }
  encode([{ x: 1, y: 2 }, {}])
  const cycle = { list: [] }
  cycle.list.push({ owner: cycle })
  const cases = [
    [{ items: [1, 2, 3, { onDone() {} }] }, /value\.items\[3\]\.onDone is a function.*Keep only data/],
    [{ 'a b': Symbol('s') }, /value\['a b'\] is a symbol/],
    [{ order: new Order() }, /value\.order is an instance of Order.*registerClass\('Order', Order\)/],
    [new Map([['k', /x/]]), /value\.get\('k'\) is an instance of RegExp.*RegExp, \{ encode, decode \}/],
    [new Map([[new WeakMap(), 1]]), /value\.keys\(\)\[0\] is an instance of WeakMap/],
    [new Set([1, Promise.resolve()]), /value\.values\(\)\[1\] is a Promise.*mapAsync/],
    [new Box(new Error('x')), /value<encoded Box>\[0\] is an instance of Error/],
    [{ ids: new Map().keys() }, /value\.ids is an iterator/],
    [{ raw: new ArrayBuffer(1) }, /value\.raw is a raw ArrayBuffer.*Uint8Array/],
    [Object.create({ a: 1 }), /value is an object with a prototype of its own/],
    [new (class Path extends Array {})(), /instance of Path.*encode, decode/],
    [new (class Pixel extends Point {})(), /instance of Pixel/],
    [cycle, /value\.list\[0\]\.owner refers back/],
    [nest(2000, (next) => ({ next })), /value\.next.*….* is nested more than 1,000 deep/],
  ]
  const writer = new ValueWriter()
  writer.value('before')
  for (const [value, message] of cases) {
    t.throws(() => writer.value(value), unstorable(message))
    t.is(writer.position, 7)
    t.throws(() => measureValue(value, Infinity), unstorable(message))
    t.throws(() => encodeValue(value), unstorable(message))
  }
})

test('nesting of exactly 1,000 works everywhere, and a document may wrap it', (t) => {
  for (const wrap of [(next) => ({ next }), (next) => [next], (next) => new Map([[1, next]]), (x) => new Point(x, 0)]) {
    const value = nest(1000, wrap)
    const bytes = hex(encode(value))
    t.is(hex(encode(roundTrip(copyValue(value)))), bytes)
    t.is(hex(encode(decodeValue(encodeValue({ batch: [value] })).batch[0])), bytes)
    t.true(measureValue(value, Infinity) > 1000)
    t.throws(() => encode(wrap(value)), unstorable(/1,000 deep/))
    t.throws(() => copyValue(wrap(value)), unstorable(/1,000 deep/))
  }
})

test('one value is limited to 256 MiB, but a document is not', (t) => {
  const half = new Uint8Array(2 ** 27)
  t.throws(() => encode([half, half]), unstorable(/more than 256 MiB/))
  t.throws(() => measureValue([half, half], Infinity), unstorable(/more than 256 MiB/))
  t.throws(() => encode(Object.assign([], { length: 2 ** 32 - 1 })), unstorable(/more than 256 MiB/))
  t.true(encodeValue([half, half]).length > 2 ** 28)
})

test('measuring throws what encoding throws, and otherwise estimates at least half the size', (t) => {
  const outcome = (action) => {
    try {
      return action()
    } catch (error) {
      return error.message
    }
  }
  let failures = 0
  const bad = fc.constantFrom(() => {}, Symbol('s'), /x/, new (class Stranger {})(), [].values())
  const property = fc.property(values(bad), (value) => {
    const encoded = outcome(() => encode(value).length)
    const measured = outcome(() => measureValue(value, 1e6))
    if (typeof encoded === 'string') return ++failures > 0 && measured === encoded
    return (
      measured * 2 >= encoded &&
      measureValue(value, measured) === measured &&
      measureValue(value, measured - 1) === Infinity
    )
  })
  fc.assert(property, { seed: 5, numRuns: 1000 })
  t.true(failures > 100 && failures < 900)
})

test('measuring reads nothing past its budget', (t) => {
  const items = [...Array.from({ length: 100 }, () => ({ n: 1 })), () => {}]
  for (const value of [items, new Set(items), new Map(items.entries()), Object.fromEntries(items.entries())]) {
    t.is(measureValue(value, 200), Infinity)
  }
})

test('a collection that changes while it is written is refused', (t) => {
  const items = new Set()
  items.add({
    get grows() {
      return items.add(1).size
    },
  })
  t.throws(() => encode(items), unstorable(/changed while it was read/))
})

test('a cut or foreign document is refused', (t) => {
  const bytes = encodeValue({ name: 'x', list: [1, 2] })
  for (let length = 0; length < bytes.length; length++) {
    t.throws(() => decodeValue(bytes.subarray(0, length)), { code: 'TAILRACE_DAMAGED_VALUE' })
  }
  t.throws(() => decodeValue(bytes.with(0, 2)), { message: /format version is 2/ })
  t.throws(() => decodeValue(bytes.with(9, 99)), { message: /tag 99 is unknown/ })
})
