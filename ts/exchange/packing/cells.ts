// Records as cells of 8 bytes, each with a tag. A run of plain objects of one shape is packed and unpacked by loops that
// are generated for that shape. Field names enter their source only as JSON string literals.
import type { ByteReader } from '../../codec/bytes.js'
import { compile, quote } from '../../codec/compile.js'
import { readLatin1, readString } from '../../codec/scalars.js'

const enum Cell {
  Int32,
  Float64,
  /** The next so many characters of the text. */
  Text,
  /** The same string as the record's key. */
  Key,
  /** The next of the other values. */
  Other,
}

/** A longer string is better copied on its own. */
const MAX_TEXT_LENGTH = 128

export interface Cells {
  readonly tags: Uint8Array
  readonly words: Int32Array
  readonly floats: Float64Array
  /** The next cell. */
  at: number
  /** The values that are neither numbers nor short strings. They go through the value codec. */
  readonly others: unknown[]
}

export interface CellWriter extends Cells {
  /** The short strings, end to end. Joining one costs less than a loop over five characters. */
  text: string
  /** The keys of the records, if all are strings. */
  readonly keys: readonly string[] | undefined
}

export interface CellReader extends Cells {
  readonly text: ByteReader
  readonly keys: ByteReader
  readonly keyEnds: Uint32Array
  nextOther: number
}

/** Packs the records at `indexes[from]` and on, for as long as they have the shape. Returns where it stopped. */
export type PackRun = (writer: CellWriter, records: readonly unknown[], indexes: Uint32Array, from: number) => number
export type UnpackRun = (reader: CellReader, records: unknown[], from: number, to: number) => void

/** Undefined where code generation is disallowed. */
export function makePackRun(fields: readonly string[]): PackRun | undefined {
  const loads = fields.map((name, index) => `const v${index} = source[${quote(name)}]`)
  // Once a field has been read V8 knows the hidden class, and this test is free.
  loads.splice(1, 0, 'if (Object.getPrototypeOf(source) !== Object.prototype) break')
  const stores = fields.map(
    (_, index) => `
      value = v${index}
      if (typeof value === 'number') {
        if ((value | 0) === value && (value !== 0 || 1 / value > 0)) { tags[at] = ${Cell.Int32}; words[2 * at] = value }
        else { tags[at] = ${Cell.Float64}; floats[at] = value }
      } else if (typeof value !== 'string' || value.length > ${MAX_TEXT_LENGTH}) { tags[at] = ${Cell.Other}; others.push(value) }
      else if (keys !== undefined && value === keys[index]) tags[at] = ${Cell.Key}
      else { tags[at] = ${Cell.Text}; words[2 * at] = value.length; text += value }
      at++`,
  )
  const body = `return (writer, records, indexes, from) => {
    const { tags, words, floats, others, keys } = writer
    let { at, text } = writer, next = from, value
    run: for (; next < indexes.length; next++) {
      const index = indexes[next], source = records[index]
      if (typeof source !== 'object' || source === null || Array.isArray(source) || ArrayBuffer.isView(source)) break
      let count = 0
      for (const name in source) {
        if (count === ${fields.length} || name !== names[count++]) break run
        if (!Object.prototype.hasOwnProperty.call(source, name)) break run
      }
      if (count !== ${fields.length}) break
      ${loads.join('\n')}
      ${stores.join('')}
    }
    writer.at = at
    writer.text = text
    return next
  }`
  return compile<() => PackRun>('', `const names = ${JSON.stringify(fields)}\n${body}`)?.()
}

export function makeUnpackRun(fields: readonly string[]): UnpackRun {
  const loads = fields.map(
    (_, index) => `
      tag = tags[at]
      const v${index} = tag === ${Cell.Int32} ? words[2 * at] : tag === ${Cell.Float64} ? floats[at] : unpack(reader, at, next)
      at++`,
  )
  const body = `return (reader, records, from, to) => {
    const { tags, words, floats } = reader
    let { at } = reader, tag
    for (let next = from; next < to; next++) {
      ${loads.join('')}
      records[next] = { ${fields.map((name, index) => `${quote(name)}: v${index}`).join(', ')} }
    }
    reader.at = at
  }`
  return (
    compile<(each: typeof unpack) => UnpackRun>('unpack', body)?.(unpack) ??
    ((reader, records, from, to) => {
      for (let next = from; next < to; next++)
        records[next] = Object.fromEntries(fields.map((name) => [name, unpack(reader, reader.at++, next)]))
    })
  )
}

function unpack(reader: CellReader, at: number, record: number): unknown {
  const tag: Cell = reader.tags[at]
  if (tag === Cell.Text) return readLatin1(reader.text, reader.words[2 * at])
  if (tag === Cell.Other) return reader.others[reader.nextOther++]
  if (tag !== Cell.Key) return tag === Cell.Int32 ? reader.words[2 * at] : reader.floats[at]
  reader.keys.position = record === 0 ? 0 : reader.keyEnds[record - 1]
  return readString(reader.keys)
}
