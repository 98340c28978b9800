// A walk of these arrays slot by slot would take minutes, and so fail by the test's timeout.
import test from 'ava'
import { copyValue } from '../../../dist/codec/copy.js'
import { decodeValue, encodeValue } from '../../../dist/codec/document.js'
import { estimateBytes } from '../../../dist/codec/estimate.js'
import { measureValue } from '../../../dist/codec/measure.js'

const byId = (length, items) => Object.assign([], items, { length })
const contents = (array) => [array.length, Object.entries(array)]

test('an array that is indexed by ids is copied and measured at the cost of its items', (t) => {
  for (const length of [5000, 2e8, 4e9]) {
    const record = { seen: byId(length, { 3: undefined, [length - 2]: { n: 1 } }) }
    const copy = copyValue(record)
    t.deepEqual(contents(copy.seen), contents(record.seen))
    t.not(copy.seen[length - 2], record.seen[length - 2])
    t.true(estimateBytes(record) > 0)
  }
  t.true(measureValue(byId(1e8, { 7: 'x' }), Infinity) >= 1e8)
})

test('its holes and items are stored as those of any array', (t) => {
  for (const items of [{}, { 0: 1 }, { 1: undefined, 2: { n: 2 }, 99_999: 'last' }]) {
    const array = byId(100_000, items)
    t.deepEqual(contents(decodeValue(encodeValue([array, 'next']))[0]), contents(array))
  }
  const [short, long] = [4000, 5000].map((length) => encodeValue(byId(length, { 5: 'x' })))
  t.deepEqual(long.subarray(14, short.length), short.subarray(14))
})

test('one that is too long to store or send is refused, and a fault in a shorter one is found', (t) => {
  const tooLong = { seen: byId(4e9, { 1: 1 }) }
  const message = /value\.seen is an array of length 4000000000.*256 MiB.*use a Map/
  t.throws(() => encodeValue(tooLong), { code: 'TAILRACE_UNSTORABLE_VALUE', message })
  t.throws(() => measureValue(tooLong, Infinity), { message })
  t.throws(() => measureValue(byId(1e8, { 99_999_999: () => {} }), Infinity), {
    message: /value\[99999999] is a function/,
  })

  const cyclic = byId(4e9, {})
  cyclic[3e9] = cyclic
  t.throws(() => copyValue(cyclic), { message: /value\[3000000000] refers back/ })
})
