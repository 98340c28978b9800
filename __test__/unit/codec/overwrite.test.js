import test from 'ava'
import fc from 'fast-check'
import { Overwriter } from '../../../dist/codec/overwriter.js'
import { encode, hex, Point } from '../../support/codec.js'

const number = fc.constantFrom(0, -0, 1, -7, 2 ** 31 - 1, 2 ** 31, -(2 ** 31), 0.5, Infinity, NaN)
const field = fc.oneof({ weight: 6, arbitrary: number }, fc.constantFrom('text', null, true, 1n, [1]))
const value = fc.oneof(
  field,
  fc.tuple(field, field).map(([x, y]) => ({ x, y })),
  fc
    .tuple(number, number)
    .chain(([x, y]) => fc.constantFrom({ x, y }, { y, x }, { x }, { x, y, z: 1 }, new Point(x, y))),
)

test('a value written in place has the bytes that encoding gives, and a refused one changes nothing', (t) => {
  const written = new Set()
  const property = fc.property(value, value, (before, after) => {
    const [bytes, wanted] = [encode(before), hex(encode(after))]
    const done = new Overwriter().write(new DataView(bytes.buffer), 0, after)
    if (done) written.add(typeof after)
    return hex(bytes) === (done ? wanted : hex(encode(before)))
  })
  fc.assert(property, { seed: 1, numRuns: 5000 })
  t.deepEqual([...written].toSorted(), ['number', 'object'])
})
