// A value together with the shapes that it uses, so that any thread or process can read it.

import { advance, damaged, pointAt } from './bytes.js'
import { ValueReader } from './reader.js'
import { readString, writeString } from './scalars.js'
import { learnShape, shapeWithId } from './shapes.js'
import { ValueWriter } from './writer.js'

const VERSION = 1
/** The version, the offset of the shapes, and the whole length. */
const HEADER_BYTES = 9
/** Levels that a document may put around a value that is itself nested to the limit. */
const WRAPPING_LEVELS = 16

/** The reusable writer. It is undefined while in use, since a class's codec may encode a document of its own. */
let idleWriter: ValueWriter | undefined

export function encodeValue(value: unknown): Uint8Array {
  const writer = idleWriter ?? new ValueWriter(Infinity, -WRAPPING_LEVELS)
  idleWriter = undefined
  try {
    writer.u8(VERSION)
    writer.u32(0)
    writer.u32(0)
    writer.value(value)
    writer.view.setUint32(1, writer.position, true)
    for (const shape of writer.shapes.members) {
      writer.u32(shape.low)
      writer.u32(shape.high)
      writeString(writer, shape.signature)
    }
    writer.view.setUint32(5, writer.position, true)
    return writer.take()
  } finally {
    writer.reset()
    writer.shapes.clear()
    idleWriter = writer
  }
}

/** The first of these records that `encodeValue` refuses, and its error. */
export function firstUnstorable(records: readonly unknown[]): { record: unknown; error: unknown } | undefined {
  for (const record of records) {
    try {
      encodeValue(record)
    } catch (error) {
      return { record, error }
    }
  }
  return undefined
}

export function decodeValue(bytes: Uint8Array, reader = new ValueReader()): unknown {
  const { length } = bytes
  if (length <= HEADER_BYTES) throw damaged('it ends too early')
  pointAt(reader, bytes)
  const version = reader.u8()
  if (version !== VERSION) throw damaged(`its format version is ${version}, not ${VERSION}`)
  const shapesAt = reader.u32()
  const written = reader.u32()
  if (written !== length) throw damaged(`it has ${length} bytes, not ${written}`)

  try {
    reader.position = shapesAt
    while (reader.position < length) readShape(reader)
    reader.position = HEADER_BYTES
    const value = reader.value()
    if (reader.position !== shapesAt) throw damaged('it does not end where it should')
    return value
  } catch (error) {
    // Reading a number has no bounds check of its own, so a RangeError within 8 bytes of the end means truncation.
    throw error instanceof RangeError && reader.position + 8 > length ? damaged('it ends too early') : error
  }
}

function readShape(reader: ValueReader): void {
  const at = advance(reader, 8)
  const signature = readString(reader)
  if (shapeWithId(reader.view.getInt32(at, true), reader.view.getInt32(at + 4, true))?.signature === signature) return
  let className: unknown, fields: unknown
  try {
    ;[className, fields] = JSON.parse(signature)
  } catch {
    throw damaged('the description of a shape is not a JSON array')
  }
  learnShape(className, fields)
}
