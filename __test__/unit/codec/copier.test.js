// The code that a copier generates for its stream, against the general copy.
import { inspect, isDeepStrictEqual } from 'node:util'
import test from 'ava'
import fc from 'fast-check'
import { Copier, copyValue } from '../../../dist/codec/copy.js'
import { objectsIn, values } from '../../support/codec.js'

function copierFor(...samples) {
  const copier = new Copier()
  for (let round = 0; round < 200; round++) for (const sample of samples) copier.copy(sample)
  return copier
}

/** Shows the order of fields too. */
const shown = (value) => inspect(value, { depth: Infinity })

test('a copy is equal and shares nothing, whether the copier has seen its like or not', (t) => {
  const some = fc.array(values(), { minLength: 1, maxLength: 4 })
  const property = fc.property(some, some, (seen, others) => {
    const copier = copierFor(...seen, ...seen.map((value) => ({ value })))
    return [...seen, ...others]
      .flatMap((value) => [value, { value }])
      .every((value) => {
        const [copy, originals] = [copier.copy(value), objectsIn(value)]
        const isAlike = isDeepStrictEqual(copy, value) && shown(copy) === shown(copyValue(value))
        return isAlike && [...objectsIn(copy)].every((part) => !originals.has(part))
      })
  })
  t.notThrows(() => fc.assert(property, { seed: 14, numRuns: 100 }))
})

test('a copier generates code for a long stream, nested objects included', (t) => {
  const order = (lines) => ({ id: 1, lines })
  const line = {
    get callers() {
      return new Error().stack.match(/\bcopy\d+ /g)?.length ?? 0
    },
  }
  t.is(new Copier().copy(order([line])).lines[0].callers, 0)
  t.is(copierFor(order([{ callers: 0 }])).copy(order([line])).lines[0].callers, 3)
})

test('an object that is nearly of a known shape is copied as it is', (t) => {
  class Pair {
    a = 1
    b = { c: 2 }
  }
  class Other extends Pair {}
  class List extends Array {}
  const copier = copierFor({ a: 1, b: { c: 2 } }, new Pair(), [{ a: 1 }], {}, { 0: 1 })
  const withFunction = Object.assign(new Pair(), { a() {} })
  const near = [
    { a: 1 },
    { b: { c: 2 }, a: 1 },
    { a: 1, b: { c: 2, d: 3 }, e: 4 },
    { a: { c: [] }, b: null },
    { a: 1, b: [2] },
    Object.assign(Object.create(null), { a: 1, b: 2 }),
    Object.assign(Object.create({ b: 2 }), { a: 1 }),
    JSON.parse('{ "a": 1, "__proto__": { "b": 2 } }'),
    new Other(),
    new Date(5),
    new Map([[1, 2]]),
    Uint8Array.of(1),
    List.of({ a: 1 }),
    Object.assign([], { 4_000_000_000: 1 }),
    withFunction,
  ]
  for (const value of near) {
    const [copy, expected] = [copier.copy(value), copyValue(value)]
    t.is(shown(copy), shown(expected))
    t.is(Object.getPrototypeOf(copy), Object.getPrototypeOf(expected))
    t.is(copy === value, expected === value)
  }
})

test('names that are code, and shapes without end, are copied too', (t) => {
  const odd = JSON.parse('{ "\\"]; throw 1 //\\n": 1, "${x}`": { "__proto__": 2 } }')
  t.is(shown(copierFor(odd).copy(odd)), shown(odd))
  const copier = new Copier()
  const records = Array.from({ length: 2000 }, (_, n) => ({ counts: { [`user-${n}`]: { n } } }))
  t.deepEqual(
    records.map((record) => copier.copy(record)),
    records,
  )
})

test('a cycle through known shapes names its field', (t) => {
  const looped = { next: null }
  looped.next = looped
  t.throws(() => copierFor({ next: { next: { next: null } } }).copy(looped), {
    message: /^Cannot copy a record: value\.next refers back/,
  })
})
