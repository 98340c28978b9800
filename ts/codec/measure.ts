import { explain, FAULT, guardDepth } from './faults.js'
import type { Fields } from './fields.js'
import { Limit } from './format.js'
import { Form, isPlainArray, kindOf } from './kinds.js'
import { MIN_SPARSE_LENGTH, sparseIndexes } from './sparse.js'
import { ValueWriter } from './writer.js'

/** An estimate is at least half the encoded size, so a value estimated below this is within the limit. */
const MAX_SAFE_ESTIMATE_BYTES = Limit.ValueBytes / 2

/**
 * Checks that a value could be encoded, throwing what encoding would, and estimates its size in bytes.
 * Past `budget` it returns Infinity, and leaves the rest of the value unchecked.
 */
export function measureValue(value: unknown, budget: number): number {
  const room = budget < MAX_SAFE_ESTIMATE_BYTES ? Math.floor(budget) : MAX_SAFE_ESTIMATE_BYTES
  let left: number
  try {
    left = spend(value, room, 0)
  } catch (error) {
    throw explain(error, value, 'store')
  }
  if (left >= 0) return room - left
  return budget <= MAX_SAFE_ESTIMATE_BYTES ? Infinity : measureByWriting(value, budget)
}

function measureByWriting(value: unknown, budget: number): number {
  const writer = new ValueWriter()
  writer.value(value)
  return writer.position > budget ? Infinity : writer.position
}

/**
 * The `spend` functions subtract a value's estimated bytes from `room` and return the rest. They stop once it is
 * negative.
 */
function spend(value: unknown, room: number, depth: number): number {
  if (typeof value === 'number') return room - 9
  if (typeof value === 'string') return room - 5 - value.length
  if (typeof value === 'object') return value === null ? room - 1 : spendObject(value, room, depth)
  if (typeof value === 'boolean' || typeof value === 'undefined') return room - 1
  if (typeof value !== 'bigint') throw FAULT
  return room - 9 - (BigInt.asIntN(64, value) === value ? 0 : value.toString(16).length)
}

function spendObject(value: object, room: number, depth: number): number {
  if (depth >= Limit.WatchedDepth) guardDepth(value, depth, 'store')
  if (isPlainArray(value)) return spendItems(value, room, depth + 1)
  // Reading a property first tells V8 the hidden class, which spares the second test a call into its runtime.
  const plain = value.constructor === Object && Object.getPrototypeOf(value) === Object.prototype
  return plain ? spendFields(value as Fields, room - 9, depth + 1) : spendOther(value, room, depth + 1)
}

function spendFields(value: Fields, room: number, depth: number): number {
  let left = room
  for (const name in value) {
    if (!Object.prototype.hasOwnProperty.call(value, name)) break
    const field = value[name]
    left -= name.length
    if (typeof field === 'number') left -= 9
    else if (typeof field === 'string') left -= 5 + field.length
    else left = spend(field, left - 2, depth)
    if (left < 0) break
  }
  return left
}

function spendItems(items: unknown[], room: number, depth: number): number {
  let left = room - 5
  if (items.length >= MIN_SPARSE_LENGTH) {
    // An item or a hole takes a byte at least.
    if (items.length > left) return -1
    const indexes = sparseIndexes(items)
    if (indexes !== undefined) {
      return spendItems(
        indexes.map((index) => items[index]),
        room - items.length + indexes.length,
        depth,
      )
    }
  }
  for (let index = 0; index < items.length && left >= 0; index++) left = spend(items[index], left, depth)
  return left
}

function spendOther(value: object, room: number, depth: number): number {
  const kind = kindOf(value)
  let left = room - 9 - kind.name.length
  switch (kind.form) {
    case Form.Plain:
    case Form.Bare:
    case Form.Instance:
      return spendFields(value as Fields, left, depth)
    case Form.Array:
      return spendItems(value as unknown[], room, depth)
    case Form.Date:
      return left
    case Form.Map:
      for (const [key, item] of value as Map<unknown, unknown>) {
        if (left < 0) break
        left = spend(item, spend(key, left, depth), depth)
      }
      return left
    case Form.Set:
      for (const item of value as Set<unknown>) {
        if (left < 0) break
        left = spend(item, left, depth)
      }
      return left
    case Form.Binary:
      return left - (value as ArrayBufferView).byteLength
    case Form.Coded:
      return left < 0 ? left : spend(kind.codec!.encode(value), left, depth)
    default:
      throw FAULT
  }
}
