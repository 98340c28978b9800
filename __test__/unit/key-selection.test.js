import test from 'ava'
import fc from 'fast-check'
import { selectKeys } from '../../dist/operators/core/key-selection.js'
import { KeyBuffer } from '../../dist/state/store/key-groups.js'
import { hex, strings } from '../support/codec.js'

const lengths = fc.constantFrom(127, 128, 1024, 1025, 40_000, 70_000)
const text = fc.oneof(
  { arbitrary: fc.string(), weight: 10 },
  { arbitrary: strings, weight: 4 },
  fc.tuple(fc.constantFrom('é', 'Ā'), lengths).map(([unit, length]) => unit.repeat(length)),
)
const edges = [0, -0, 2 ** 30 - 1, 2 ** 30, -(2 ** 30) - 1, 2 ** 31 - 1, 2 ** 31, -(2 ** 31), -(2 ** 31) - 1, Infinity]
const number = fc.oneof(fc.integer(), fc.double(), fc.constantFrom(...edges))
const scalar = fc.oneof(text, number, text, number, fc.constantFrom(true, false, null, 7n, NaN, undefined, {}))
const tuple = fc.oneof(fc.array(scalar, { maxLength: 3 }), fc.array(fc.integer(), { minLength: 15, maxLength: 18 }))
const anyKey = fc.oneof(scalar, tuple, fc.tuple(scalar, tuple))
const batches = fc.oneof(...[text, number, tuple, anyKey].map((key) => fc.array(key, { maxLength: 20 })))

const summary = (buffer, failures) => ({
  ends: [...buffer.keyEnds()],
  bytes: hex(buffer.bytes().subarray(0, buffer.keyEnds().at(-1) ?? 0)),
  failures: Array.from(failures ?? [], ([at, { message }]) => [at, message]),
})

function oneByOne(keys) {
  const buffer = new KeyBuffer()
  const failures = new Map()
  buffer.reset(keys.length)
  keys.forEach((key, at) => {
    try {
      buffer.add(key)
    } catch (error) {
      failures.set(at, error)
    }
  })
  return summary(buffer, failures)
}

const itself = (key) => key

test('the keys of a batch get the bytes and the errors that each would get alone', (t) => {
  const buffer = new KeyBuffer()
  let offered = 0
  fc.assert(
    fc.property(batches, (keys) => {
      const selection = selectKeys(keys, itself, buffer)
      t.deepEqual(summary(buffer, selection.failures), oneByOne(keys))
      if (selection.strings === undefined) return
      t.deepEqual(selection.strings, keys)
      offered++
    }),
    { seed: 11, numRuns: 400 },
  )
  t.true(offered > 30)
})

test('in a long batch, one character beyond Latin-1 changes no other key', (t) => {
  for (const keyOf of [itself, (name) => [name, name.length, 0.5]]) {
    const names = Array.from({ length: 3000 }, (_, at) => (at === 2900 ? 'Łukasz' : `customer-é-${at}`))
    const buffer = new KeyBuffer()
    const { failures } = selectKeys(names, keyOf, buffer)
    t.deepEqual(summary(buffer, failures), oneByOne(names.map(keyOf)))
  }
})

test('a selector runs once for each record, and may reuse its array, throw or return a promise', (t) => {
  const reused = []
  const seen = []
  const select = (n) => {
    seen.push(n)
    if (n === 2) throw new Error('no key')
    if (n === 4) return Promise.resolve('late')
    return n % 2 === 1 ? `key-${n}` : Object.assign(reused, ['pair', n])
  }
  const records = [0, 1, 2, 3, 4, 5, 6]
  const buffer = new KeyBuffer()
  // The second batch has a loop of its own.
  for (let batch = 0; batch < 2; batch++) {
    const { strings: offered, failures } = selectKeys(records, select, buffer)
    t.deepEqual(seen.splice(0), records)
    t.is(offered, undefined)
    t.deepEqual([...failures.keys()], [2, 4])
    t.is(failures.get(4).code, 'TAILRACE_ASYNC_CALLBACK')
    t.deepEqual(summary(buffer), oneByOne([['pair', 0], 'key-1', 'key-3', 'key-5', ['pair', 6]]))
  }
})
