import test from 'ava'
import fc from 'fast-check'
import { selectKeys } from '../../../dist/operators/core/key-selection.js'
import { decodeBatch, encodeBatch } from '../../../dist/exchange/batch-codec.js'
import { Packer } from '../../../dist/exchange/packing/pack.js'
import { KeyBuffer } from '../../../dist/state/store/key-groups.js'
import { encode, hex, Point, roundTrip, strings, values } from '../../support/codec.js'

const latin1 = fc.string({ unit: fc.constantFrom('a', 'é', '\0', 'ÿ'), maxLength: 140 })
const field = fc.oneof(fc.integer(), fc.double(), fc.constantFrom(-0, 'a', ''), latin1, values())
const record = fc.oneof(
  { arbitrary: fc.record({ id: latin1, x: field, y: field }, { noNullPrototype: true }), weight: 12 },
  { arbitrary: fc.record({ x: field, y: field }, { noNullPrototype: true }), weight: 6 },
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
          const bytes = new Packer().pack({ records, times }, part.indexes, keys, texts)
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

test('short strings come back right, however many compete for the memory of recent ones', (t) => {
  const alike = [
    '',
    '\0',
    '\0\0',
    'a',
    'a\0',
    '__proto__',
    '0',
    '17',
    'abcdefghijk',
    'abcdefghijl',
    'abcdefghijkl',
    'ÿÿÿÿ',
  ]
  const many = Array.from({ length: 20_000 }, (_, at) => `k${at}`)
  const texts = [...alike, ...many, ...alike, ...many, ...fc.sample(strings, { seed: 3, numRuns: 500 })]
  t.is(JSON.stringify(roundTrip(texts)), JSON.stringify(texts))
})
