import { CopyPlan } from './copy-plan.js'
import { explain, guardDepth } from './faults.js'
import type { Fields } from './fields.js'
import { Limit } from './format.js'
import { copyEach } from './generate.js'
import { bytesOf, Form, hasFunctionField, isPlainArray, type Kind, kindOf, makeBinary } from './kinds.js'
import { plainShapes } from './shape-trie.js'
import { MIN_SPARSE_LENGTH, sparseIndexes } from './sparse.js'

/** A deep copy. What cannot be copied faithfully is passed by reference, since the record may never be stored. */
export function copyValue<T>(value: T): T {
  if (typeof value !== 'object' || value === null) return value
  try {
    return copyObject(value, 0) as T
  } catch (error) {
    throw explain(error, value, 'copy')
  }
}

/** A copier learns from this many objects in a row that its code did not know, and then generates new code. */
const SAMPLES = 32
/** The pause before the next samples doubles up to this many such objects. */
const MAX_PAUSE = 65_536

/** `copyValue` for one stream of records. It generates code for the shapes that the stream has, at every depth. */
export class Copier {
  private readonly plan = new CopyPlan()
  private generated: (record: object) => unknown = (record) => this.copyUnknown(record, 0)
  /** A short stream is not worth compiling for. */
  private pause = 128
  private unknown = 0

  copy<T>(value: T): T {
    if (typeof value !== 'object' || value === null) return value
    try {
      return this.generated(value) as T
    } catch (error) {
      throw explain(error, value, 'copy')
    }
  }

  private copyUnknown(value: object, place: number): unknown {
    const copy = copyObject(value, this.plan.depthOf(place))
    // The copy is the one to learn from, since it has no getters and no cycles.
    if (++this.unknown > this.pause && copy !== value) this.learn(copy, place)
    return copy
  }

  private learn(sample: unknown, place: number): void {
    this.plan.learn(sample, place)
    if (this.unknown < this.pause + SAMPLES) return
    this.generated = this.plan.generate((value, at) => this.copyUnknown(value, at)) ?? this.generated
    this.pause = Math.min(2 * this.pause, MAX_PAUSE)
    this.unknown = 0
  }
}

function copyAny(value: unknown, depth: number): unknown {
  return typeof value === 'object' && value !== null ? copyObject(value, depth) : value
}

function copyObject(value: object, depth: number): unknown {
  if (depth >= Limit.WatchedDepth) guardDepth(value, depth, 'copy')
  if (isPlainArray(value)) return copyArray(value, depth + 1)
  const shape = ArrayBuffer.isView(value) ? undefined : plainShapes.find(value as Fields)
  return shape?.copy(value as Fields, depth + 1, copyObject) ?? copyOther(value, depth + 1)
}

function copyArray(items: unknown[], depth: number): unknown[] {
  const indexes = items.length < MIN_SPARSE_LENGTH ? undefined : sparseIndexes(items)
  if (indexes !== undefined) return copySparse(items, indexes, depth)
  const copy = items.slice()
  for (let index = 0; index < copy.length; index++) {
    const item = copy[index]
    if (typeof item === 'object' && item !== null) copy[index] = copyObject(item, depth)
  }
  return copy
}

function copySparse(items: unknown[], indexes: number[], depth: number): unknown[] {
  const copy: unknown[] = []
  for (const index of indexes) copy[index] = copyAny(items[index], depth)
  copy.length = items.length
  return copy
}

function copyOther(value: object, depth: number): unknown {
  const kind = kindOf(value)
  switch (kind.form) {
    case Form.Plain: {
      const names = Object.keys(value)
      // Gives the next such record a shape. An object of another realm is skipped: it may have a shape already.
      if (kind.prototype === Object.prototype) plainShapes.admit(value as Fields, names)
      return copyEach(names, value as Fields, depth, copyObject, {})
    }
    case Form.Bare:
      return copyEach(Object.keys(value), value as Fields, depth, copyObject, Object.create(null))
    case Form.Array:
      return copyArray(value as unknown[], depth)
    case Form.Date:
      return new Date((value as Date).getTime())
    case Form.Map: {
      const copy = new Map<unknown, unknown>()
      for (const [key, item] of value as Map<unknown, unknown>) copy.set(copyAny(key, depth), copyAny(item, depth))
      return copy
    }
    case Form.Set: {
      const copy = new Set<unknown>()
      for (const item of value as Set<unknown>) copy.add(copyAny(item, depth))
      return copy
    }
    case Form.Binary:
      return makeBinary(kind.binaryType, bytesOf(value as ArrayBufferView))
    case Form.Instance:
      return copyInstance(value as Fields, kind, depth)
    case Form.Coded:
      // The encoded form is copied, since it may share objects with the original.
      return kind.codec!.decode(copyAny(kind.codec!.encode(value), depth))
    case Form.Unregistered:
      return hasFunctionField(value as Fields) ? value : copyInstance(value as Fields, kind, depth)
    case Form.Opaque:
      return value
  }
}

function copyInstance(value: Fields, kind: Kind, depth: number): Fields {
  const target: Fields = Object.create(kind.prototype)
  const shape = kind.shapes.find(value) ?? kind.shapes.admit(value, Object.keys(value))
  return shape?.isAssignableOn(kind.prototype!)
    ? shape.copy(value, depth, copyObject, target)!
    : copyEach(Object.keys(value), value, depth, copyObject, target)
}
