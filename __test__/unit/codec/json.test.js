import test from 'ava'
import fc from 'fast-check'
import { toJson } from '../../../dist/codec/json.js'
import { nest, Point } from '../../support/codec.js'

test('JSON values are written as JSON.stringify writes them, with or without a bigint beside them', (t) => {
  const property = fc.property(fc.jsonValue({ stringUnit: 'binary' }), (value) => {
    const text = JSON.stringify(value)
    return toJson(value) === text && toJson([value, 1n]) === `[${text},1]`
  })
  t.notThrows(() => fc.assert(property, { seed: 10, numRuns: 500 }))
})

test('the values that JSON lacks', (t) => {
  const cases = [
    [undefined, 'null'],
    [() => {}, 'null'],
    [-(2n ** 64n), '-18446744073709551616'],
    [{ a: undefined, b: [undefined, NaN, -0], c: 1n, d: Object(2) }, '{"b":[null,null,0],"c":1,"d":2}'],
    [new Point(1n, new Set(['a\n'])), '{"x":1,"y":["a\\n"]}'],
    [new Map().set('b', 1).set(2, 2).set('__proto__', 3).set(null, undefined), '{"b":1,"2":2,"__proto__":3}'],
    [new Map().set(['a', 1], 1).set(new Date(0), 2), '{"[\\"a\\",1]":1,"1970-01-01T00:00:00.000Z":2}'],
    [[Float32Array.of(0.5), BigInt64Array.of(7n)], '[[0.5],[7]]'],
    [Buffer.from([1]), '{"type":"Buffer","data":[1]}'],
    [[new Date(0), new Date(NaN)], '["1970-01-01T00:00:00.000Z",null]'],
    [{ field: { toJSON: (name) => new Set([name, 1n]) } }, '{"field":["field",1]}'],
    [{ toJSON: () => undefined }, 'null'],
    [nest(1000, (inner) => [inner]), `${'['.repeat(1000)}1${']'.repeat(1000)}`],
  ]
  for (const [value, text] of cases) t.is(toJson(value), text)
})

test('a cycle and a clash of names are errors that name the field', (t) => {
  const shared = { n: 1n }
  t.is(toJson([shared, shared]), '[{"n":1},{"n":1}]')
  const cycle = { list: [] }
  cycle.list.push({ owner: cycle })
  const code = 'TAILRACE_UNWRITABLE_JSON'
  t.throws(() => toJson(cycle), { code, message: /value\.list\[0\]\.owner refers back/ })
  t.throws(() => toJson({ by: new Map().set(1, 'a').set('1', 'b') }), { code, message: /value\.by .*keys 1 and '1'/ })
  t.throws(() => toJson(nest(1001, (inner) => [inner])), { code, message: /1,000 deep/ })
})
