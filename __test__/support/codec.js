import { execFileSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { deserialize, serialize } from 'node:v8'
import fc from 'fast-check'
import { registerClass } from '../../dist/codec/classes.js'
import { ValueReader } from '../../dist/codec/reader.js'
import { ValueWriter } from '../../dist/codec/writer.js'

export class Point {
  constructor(x, y) {
    this.x = x
    this.y = y
  }
}

export class Box {
  constructor(content) {
    this.content = content
  }
}

registerClass('Point', Point)
registerClass('Box', Box, { encode: (box) => [box.content], decode: ([content]) => new Box(content) })

export const hex = (bytes) => Buffer.from(bytes).toString('hex')

export function encode(value) {
  const writer = new ValueWriter()
  writer.value(value)
  return writer.take()
}

export function readerOf(bytes) {
  const reader = new ValueReader()
  const { buffer, byteOffset, length } = bytes
  reader.point(Buffer.from(buffer, byteOffset, length), new DataView(buffer, byteOffset, length), 0)
  return reader
}

export const roundTrip = (value) => readerOf(encode(value)).value()

export function nest(depth, wrap) {
  let value = 1
  for (let level = 0; level < depth; level++) value = wrap(value)
  return value
}

/** Runs one of modules/codec-child.js's scenarios in a new process, and returns its result. */
export function inChild(scenario, input, flags = []) {
  const script = fileURLToPath(new URL('modules/codec-child.js', import.meta.url))
  return deserialize(execFileSync(process.execPath, [...flags, script, scenario], { input: serialize(input) }))
}

const codeUnits = (max) => fc.integer({ min: 0, max }).map((code) => String.fromCharCode(code))
export const strings = fc.oneof(
  fc.string(),
  fc.string({ unit: codeUnits(0xff), maxLength: 140, size: 'max' }),
  fc.string({ unit: codeUnits(0xffff), maxLength: 60, size: 'max' }),
  fc.constantFrom('\ud800', '\udc00x', '\ufffd', '\ufeff', 'ÿ', 'Ā'),
)

const AWKWARD_NAMES = ['__proto__', 'constructor', 'toString', 'hasOwnProperty', 'length', '', '0', '17', 'v0']
const CODE_LIKE_NAMES = ['"]; throw 1; //', '${boom}', '`', '\\', '\n', '\u2028', "'", '*/']
const names = fc.oneof(fc.constantFrom('a', 'b', 'c'), fc.constantFrom(...AWKWARD_NAMES, ...CODE_LIKE_NAMES), strings)

const leaves = fc.oneof(
  fc.constantFrom(undefined, null, true, false, -0, 0, NaN, Infinity, -Infinity, 2 ** 31, -(2 ** 31)),
  fc.integer(),
  fc.double(),
  strings,
  fc.bigInt(),
  fc.bigInt({ min: -(2n ** 64n), max: 2n ** 64n }),
  fc.date({ noInvalidDate: true }),
  fc.oneof(
    fc.uint8Array().map((bytes) => Buffer.from(bytes)),
    fc.uint8Array(),
    fc.int8Array(),
    fc.uint8ClampedArray(),
    fc.uint16Array(),
    fc.int16Array().map((items) => items.subarray(1)),
    fc.uint32Array(),
    fc.int32Array(),
    fc.float32Array(),
    fc.float64Array(),
    fc.bigUint64Array(),
    fc.bigInt64Array(),
  ),
)

/** Values of every storable kind, nested freely, with `extraLeaves` among them. */
export function values(...extraLeaves) {
  return fc.letrec((tie) => {
    const fields = fc.array(fc.tuple(names, tie('value')), { maxLength: 4 })
    const withPrototype = (prototype) =>
      fields.map((pairs) => Object.setPrototypeOf(Object.fromEntries(pairs), prototype))
    return {
      value: fc.oneof(
        { maxDepth: 3 },
        { arbitrary: fc.oneof(leaves, leaves, leaves, ...extraLeaves), weight: 4 },
        { arbitrary: fields.map((pairs) => Object.fromEntries(pairs)), weight: 3 },
        withPrototype(null),
        withPrototype(Point.prototype),
        fc.array(tie('value'), { maxLength: 4 }),
        fc.sparseArray(tie('value'), { maxLength: 5 }),
        fc.array(fc.tuple(tie('value'), tie('value')), { maxLength: 3 }).map((pairs) => new Map(pairs)),
        fc.array(tie('value'), { maxLength: 3 }).map((items) => new Set(items)),
        tie('value').map((content) => new Box(content)),
      ),
    }
  }).value
}

export function objectsIn(value, found = new Set()) {
  if (typeof value !== 'object' || value === null) return found
  found.add(value)
  const children = value instanceof Map || value instanceof Set ? [...value] : Object.values(value)
  for (const child of children) objectsIn(child, found)
  return found
}
