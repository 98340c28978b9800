// Scenarios that need a process of their own, because shapes last as long as the thread.

import { readFileSync } from 'node:fs'
import { isDeepStrictEqual } from 'node:util'
import { deserialize, serialize } from 'node:v8'
import fc from 'fast-check'
import { copyValue } from '../../../dist/codec/copy.js'
import { decodeValue, encodeValue } from '../../../dist/codec/document.js'
import { ShapeSet } from '../../../dist/codec/shapes.js'
import { ValueWriter } from '../../../dist/codec/writer.js'
import { decodeBatch } from '../../../dist/exchange/batch-codec.js'
import { encode, hex, Point, readerOf, roundTrip, values } from '../codec.js'

const word = (number) => number.toString(26).replace(/\d/g, (digit) => 'qrstuvwxyz'[digit])
const survives = (value) => isDeepStrictEqual(roundTrip(value), value) && isDeepStrictEqual(copyValue(value), value)

function messageOf(action) {
  try {
    action()
  } catch (error) {
    return error.message
  }
}

function fillShapes() {
  const writer = new ValueWriter()
  for (let number = 0; number < 5000; number++) writer.value({ id: 'x', [word(number)]: number })
  return writer.shapes.describe().length
}

const scenarios = {
  decode({ bytes, shapes, full }) {
    if (full) fillShapes()
    const before = messageOf(() => readerOf(bytes).value())
    const set = new ShapeSet()
    set.learn(shapes)
    const value = readerOf(bytes).value()
    return { before, value, isPoint: value.at instanceof Point, described: set.describe() }
  },

  document: (bytes) => decodeValue(bytes),

  unpack: (bytes) => decodeBatch({ bytes }).records,
  documentError: (bytes) => messageOf(() => decodeValue(bytes)),

  pastTheCap() {
    const shapes = fillShapes()
    const late = { late: 1, at: new Point(1, 2) }
    const first = hex(encode(late))
    new ShapeSet().learn([{ className: null, fields: ['late', 'at'] }])
    return {
      shapes,
      first,
      second: hex(encode(late)),
      sound: fc.sample(values(), { seed: 3, numRuns: 300 }).every(survives),
    }
  },

  dictionaries() {
    const writer = new ValueWriter()
    for (let number = 0; number < 6000; number++) {
      writer.value({ [number]: 'x', n: 1 })
      writer.value({ [`user-${number}`]: 'x', n: 1 })
      writer.value({ [word(number)]: 1, [word(number + 1)]: 2 })
    }
    const uniform = { left: 1, right: 2 }
    const before = hex(encode(uniform))
    const record = hex(encode({ left: 'a', right: 2 }))
    return { shapes: writer.shapes.describe().length, record, before, after: hex(encode(uniform)) }
  },

  sample() {
    const samples = fc.sample(values(), { seed: 4, numRuns: 400 })
    return {
      // eslint-disable-next-line typescript/no-implied-eval
      generates: messageOf(() => new Function('')) === undefined,
      sound: samples.every(survives),
      bytes: hex(encodeValue(samples)),
    }
  },
}

process.stdout.write(serialize(scenarios[process.argv[2]](deserialize(readFileSync(0)))))
