// The aggregate and reduce functions that the job and the model share. Each accumulator takes another path through
// the state's tiers: `growing` and `map` grow past LARGE_VALUE_BYTES, and `turning` crosses it in both directions.
import { mix } from './chance.js'
import { digest } from './text.js'

const PADDING = 'm'.repeat(1100)

const sum = (a, b) => (a + b) | 0
const sumInOrder = (a, b) => (Math.imul(a, 31) + b) | 0
const itself = (value) => value

function mergeInPlace(a, b) {
  a.n += b.n
  a.h = sum(a.h, b.h)
  return a
}

/** Each takes the function that adds a record's digest to a hash `h`. */
const FOLDS = {
  number: (combine) => ({
    createAccumulator: () => 0,
    add: (record, h) => combine(h, digest(record)),
    getResult: itself,
    merge: sum,
  }),
  flat: (combine) => ({
    createAccumulator: () => ({ n: 0, h: 0 }),
    add(record, total) {
      total.n += record.r & 1 ? 1 : 0.5
      total.h = combine(total.h, digest(record))
      return total
    },
    getResult: itself,
    merge: mergeInPlace,
  }),
  fresh: (combine) => ({
    createAccumulator: () => ({ n: 0, h: 0 }),
    add: (record, { n, h }) => ({ n: n + 1, h: combine(h, digest(record)) }),
    getResult: itself,
    merge: (a, b) => ({ n: a.n + b.n, h: sum(a.h, b.h) }),
  }),
  growing: (combine) => ({
    createAccumulator: () => [],
    add(record, digests) {
      digests.push(digest(record))
      return digests
    },
    getResult: (digests) => [digests.length, digests.reduce(combine, 0)],
    merge(a, b) {
      for (const each of b) a.push(each)
      return a
    },
  }),
  turning: (combine) => ({
    createAccumulator: () => ({ n: 0, h: 0, more: null }),
    add(record, total) {
      total.h = combine(total.h, digest(record))
      total.more = ++total.n % 50 > 40 ? [PADDING] : null
      return total
    },
    getResult: ({ n, h }) => [n, h],
    merge: mergeInPlace,
  }),
  last: (combine) => ({
    createAccumulator: () => ({ h: 0, last: null }),
    add(record, total) {
      total.h = combine(total.h, digest(record))
      total.last = record
      return total
    },
    getResult: itself,
  }),
  map: (combine) => ({
    createAccumulator: () => new Map(),
    add: (record, hashes) => hashes.set(record.r % 200, combine(hashes.get(record.r % 200) ?? 0, digest(record))),
    getResult: (hashes) => [...hashes].reduce((total, [name, h]) => sum(total, mix(name, h)), 0),
    merge(a, b) {
      for (const [name, h] of b) a.set(name, sum(a.get(name) ?? 0, h))
      return a
    },
  }),
}

/** Its result depends on the order of the records. */
function orderedAggregate(fold) {
  const { createAccumulator, add, getResult } = FOLDS[fold](sumInOrder)
  return { createAccumulator, add, getResult }
}

export function windowAggregateOf({ fn, fold }) {
  if (fn === 'aggregate') return orderedAggregate(fold)
  return { ...FOLDS[fold === 'last' ? 'growing' : fold](sum), commutative: true }
}

export const stateAggregateOf = ({ copyRecords }, { fold }) => orderedAggregate(copyRecords ? fold : 'fresh')

/** With `copyRecords` it changes its arguments, which no other window or branch may notice. */
export function reducerOf({ copyRecords }, { fold }) {
  const next = (a, b) => mix(a.r, digest(b))
  if (!copyRecords || fold === 'fresh') return (a, b) => ({ ...b, r: next(a, b) })
  if (fold === 'last' || fold === 'map') return (a, b) => Object.assign(b, { r: next(a, b) })
  return (a, b) => {
    a.r = next(a, b)
    if (fold === 'turning') a.more = a.r % 9 ? 0 : [PADDING]
    return a
  }
}

/** The window that follows a `summed` branch, and adds up the digests of its lines. */
export const SUMS = {
  size: 500,
  keyOf: (line) => digest(line) % 5,
  aggregate: { createAccumulator: () => 0, add: (line, h) => sum(h, digest(line)), getResult: itself },
  resultOf: (h, { key }) => ['then', key, h],
}
