import test from 'ava'
import { registerClass } from '../../../dist/codec/classes.js'
import { encodeValue } from '../../../dist/codec/document.js'
import { ShapeSet } from '../../../dist/codec/shapes.js'
import { ValueWriter } from '../../../dist/codec/writer.js'
import { Box, inChild, Point } from '../../support/codec.js'

const SHAPED = /^0d/
const INLINE = /^0e/

test('each writer lists the shapes that it has used since it was cleared', (t) => {
  const [one, other] = [new ValueWriter(), new ValueWriter()]
  for (let round = 0; round < 2; round++) {
    one.value({ a: new Box(1) })
    other.value({ a: 1 })
  }
  t.deepEqual(one.shapes.describe(), [
    { className: 'Box', fields: null },
    { className: null, fields: ['a'] },
  ])
  one.shapes.clear()
  t.deepEqual(one.shapes.describe(), [])
  one.value({ a: 1 })
  t.deepEqual(one.shapes.describe(), [{ className: null, fields: ['a'] }])
  t.deepEqual(other.shapes.describe(), one.shapes.describe())
})

for (const full of [false, true]) {
  test(`a fresh process decodes from described shapes${full ? ', even past its cap' : ''}`, (t) => {
    const writer = new ValueWriter()
    writer.value({ name: 'n', at: new Point(1, 2), box: new Box({ deep: true }) })
    const shapes = JSON.parse(JSON.stringify(writer.shapes.describe()))
    const result = inChild('decode', { bytes: writer.take(), shapes, full })
    t.regex(result.before, /shape [\da-f]{16} was not described/)
    t.deepEqual(result.value, { name: 'n', at: { x: 1, y: 2 }, box: { content: { deep: true } } })
    t.true(result.isPoint)
    t.deepEqual(result.described, shapes)
  })
}

test('a fresh process decodes a document, and names a class that it lacks', (t) => {
  const value = [{ a: 1 }, { b: { c: [2n] } }]
  t.deepEqual(inChild('document', encodeValue(value)), value)
  class Invoice {}
  registerClass('shop.Invoice', Invoice)
  t.regex(inChild('documentError', encodeValue(new Invoice())), /not registered. Call registerClass\('shop.Invoice'/)
})

test('a description that is not one is refused', (t) => {
  for (const description of [null, {}, { className: null, fields: [1] }, { className: null, fields: ['__proto__'] }]) {
    t.throws(() => new ShapeSet().learn([description]), { code: 'TAILRACE_DAMAGED_VALUE' })
  }
})

test('past 4,096 shapes names go inline, and stay so when the shape is learned', (t) => {
  const { shapes, first, second, sound } = inChild('pastTheCap')
  t.is(shapes, 4096)
  t.regex(first, INLINE)
  t.is(second, first)
  t.true(sound)
})

test('dictionaries leave shapes for records, and a value keeps its bytes', (t) => {
  const { shapes, record, before, after } = inChild('dictionaries')
  t.is(shapes, 2048)
  t.regex(record, SHAPED)
  t.regex(before, INLINE)
  t.is(after, before)
})

test('without code generation the results and the bytes are the same', (t) => {
  const usual = inChild('sample')
  t.like(usual, { generates: true, sound: true })
  t.deepEqual(inChild('sample', null, ['--disallow-code-generation-from-strings']), { ...usual, generates: false })
})
