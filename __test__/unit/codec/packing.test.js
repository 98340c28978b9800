import test from 'ava'
import fc from 'fast-check'
import { selectKeys } from '../../../dist/operators/core/key-selection.js'
import { decodeBatch, encodeBatch } from '../../../dist/exchange/batch-codec.js'
import { PackedBatch } from '../../../dist/exchange/packing/layout.js'
import { pack, Site } from '../../../dist/exchange/packing/pack.js'
import { KeyBuffer } from '../../../dist/state/store/key-groups.js'
import { encode, hex, inChild, nest, Point, strings, values } from '../../support/codec.js'

const latin1 = fc.string({ unit: fc.constantFrom('a', 'é', '\0', 'ÿ'), maxLength: 140 })
const text = fc.oneof({ arbitrary: latin1, weight: 8 }, strings, fc.constant('x'.repeat(5000)))
const edges = fc.constantFrom(-0, 2 ** 30 - 1, 2 ** 30, -(2 ** 30), -(2 ** 30) - 1, 'a', '', new Date(NaN))
const field = fc.oneof(fc.integer(), fc.double(), edges, text, values())
const plain = (fields) => fc.record(fields, { noNullPrototype: true })
const inner = fc.oneof(plain({ x: field }), plain({ x: field, y: field }), plain({ y: field, x: field }), field)
const record = fc.oneof(
  { arbitrary: plain({ id: text, x: field, y: field }), weight: 8 },
  { arbitrary: plain({ id: text, inner, items: fc.array(inner, { maxLength: 3 }) }), weight: 8 },
  { arbitrary: plain({ x: field, y: field }), weight: 4 },
  fc.record({ x: field, y: field }, { requiredKeys: [] }),
  fc.tuple(field, field).map(([x, y]) => new Point(x, y)),
  values(),
)
const keyOf = (each) => (typeof each?.id === 'string' ? each.id : 'a')
const summary = ({ records, times, encodedKeys }) => ({
  records: hex(encode(records)),
  times,
  keys: encodedKeys && [hex(encodedKeys.bytes), [...encodedKeys.ends]],
})

test('a packed batch gives the records, times and keys that a document gives', (t) => {
  const site = new Site()
  let packedBatches = 0
  fc.assert(
    fc.property(
      fc.array(record, { minLength: 1, maxLength: 12 }),
      fc.boolean(),
      fc.boolean(),
      (records, timed, keyed) => {
        const times = timed ? records.map((_, at) => (at % 5 === 4 ? NaN : at / 2)) : undefined
        const buffer = new KeyBuffer()
        const selection = selectKeys(records, keyOf, buffer)
        for (const part of buffer.partition(2, 128).filter(({ indexes }) => indexes.length > 0)) {
          const [keys, texts] = keyed ? [part, selection.strings] : []
          const own = (column) => column && Array.from(part.indexes, (index) => column[index])
          const document = encodeBatch({ records: own(records), times: own(times), encodedKeys: keys })
          const bytes = pack(site, { records, times }, part.indexes, keys, texts)
          if (bytes === undefined) continue
          packedBatches++
          // A message from another thread need not start on a multiple of 8.
          const shifted = Buffer.concat([Buffer.of(0), bytes]).subarray(1)
          for (const each of [bytes, shifted])
            t.deepEqual(summary(decodeBatch({ bytes: each })), summary(decodeBatch({ bytes: document })))
        }
      },
    ),
    { seed: 5, numRuns: 400 },
  )
  t.true(packedBatches > 200)
})

const OTHERS_SECTION = 7
const all = (records) => Uint32Array.from(records.keys())
const packAll = (records) => pack(new Site(), { records }, all(records))

/** An object gets its shape when it is first encoded, and only from then on is it packed. */
function packedTwice(records) {
  packAll(records)
  return packAll(records)
}

test('a batch of nested records needs neither an earlier batch nor the value codec', (t) => {
  const orders = (from) =>
    Array.from({ length: 3000 }, (_, at) => ({
      customer: at % 3 === 0 ? { name: `佐藤-${from + at}` } : { name: `maria-${at}`, tier: 'gold' },
      items: [{ sku: at, at: new Date(at) }],
    }))
  const site = new Site()
  const [, , third] = [0, 1, 2].map((from) => pack(site, { records: orders(from) }, all(orders(from))))
  t.is(PackedBatch.of(third).length(OTHERS_SECTION), 0)
  for (const flags of [[], ['--disallow-code-generation-from-strings']])
    t.is(JSON.stringify(inChild('unpack', third, flags)), JSON.stringify(orders(2)))
})

test('objects that only look like a packed shape keep what they are', (t) => {
  const inherited = Object.setPrototypeOf({ x: 1, y: 2 }, null)
  const records = [
    { x: 1, y: 2 },
    new Point(1, 2),
    inherited,
    { x: 1 },
    { x: 1, y: 2, z: 3 },
    { y: 2, x: 1 },
    {},
    new Map(),
  ]
  t.is(hex(encode(decodeBatch({ bytes: packedTwice(records) }).records)), hex(encode(records)))
})

test('records that are too many, too deep or have holes are left to the document', (t) => {
  const cycle = { left: null, right: null }
  encode(cycle)
  cycle.left = cycle.right = cycle
  const holey = Object.assign([], { 1: 'a' })
  const long = Array.from({ length: 300_000 }, () => 0.5)
  for (const records of [[cycle], [nest(40, (inner) => [inner])], [holey], [long, long]])
    t.is(packAll(records), undefined)
  const wide = Array.from({ length: 180_000 }, (_, x) => ({ x, y: 0.5 }))
  t.is(packedTwice(wide), undefined)
  t.is(hex(encode(decodeBatch({ bytes: packAll([long]) }).records)), hex(encode([long])))
})

test('a value that cannot be sent fails the batch, wherever it is', (t) => {
  for (const bad of [() => {}, Symbol('bad'), new WeakMap()]) {
    packAll([{ id: 1, inner: { x: [0] } }])
    t.throws(() => packAll([{ id: 1, inner: { x: [bad] } }]), { code: 'TAILRACE_UNSTORABLE_VALUE' })
  }
})
