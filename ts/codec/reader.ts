import { ByteReader, advance, damaged } from './bytes.js'
import { classNamed } from './classes.js'
import { type Fields, setField } from './fields.js'
import { BINARY_TYPES, Tag } from './format.js'
import { readEach } from './generate.js'
import { Form, type Kind, makeBinary } from './kinds.js'
import { readCount, readLatin1, readScalar, readString } from './scalars.js'
import { type Shape, shapeWithId } from './shapes.js'

/** Nothing that it returns shares memory with the bytes that it reads. */
export class ValueReader extends ByteReader {
  value(): unknown {
    const tag: Tag = this.u8()
    return tag === Tag.Shaped ? this.shaped() : this.tagged(tag)
  }

  /** For generated code: reads what follows `tag`. */
  tagged(tag: Tag): unknown {
    switch (tag) {
      case Tag.Undefined:
        return undefined
      case Tag.Shaped:
        return this.shaped()
      case Tag.Array:
        return this.array()
      case Tag.InlineObject:
        return this.inlineFields({})
      case Tag.InlineBareObject:
        return this.inlineFields(Object.create(null))
      case Tag.InlineInstance:
        return this.inlineFields(Object.create(this.classNamed(readString(this), Form.Instance).prototype))
      case Tag.Date:
        return this.date()
      case Tag.Map:
        return this.map()
      case Tag.Set:
        return this.set()
      case Tag.Binary:
        return this.binary()
      default:
        return readScalar(this, tag)
    }
  }

  /** For generated code. */
  latin1(length: number): string {
    return readLatin1(this, length)
  }

  protected classNamed(name: string, form: Form.Instance | Form.Coded): Kind {
    return classNamed(name, form)
  }

  private shaped(): unknown {
    const { view, position } = this
    const shape = shapeWithId(view.getInt32(position, true), view.getInt32(position + 4, true))
    if (shape === undefined) {
      throw damaged(`its shape ${this.bytes.toString('hex', position, position + 8)} was not described`)
    }
    this.position = position + 8
    return shape.className === null ? shape.read(this) : this.instance(shape, shape.className)
  }

  private instance(shape: Shape, className: string): unknown {
    if (shape.fields === null) return this.classNamed(className, Form.Coded).codec!.decode(this.value())
    const prototype = this.classNamed(className, Form.Instance).prototype!
    const target: Fields = Object.create(prototype)
    return shape.isAssignableOn(prototype) ? shape.read(this, target) : readEach(shape.fields, this, target)
  }

  private array(): unknown[] {
    const length = readCount(this)
    const items: unknown[] = []
    for (let index = 0; index < length; index++) {
      const tag: Tag = this.u8()
      if (tag === Tag.Shaped) items.push(this.shaped())
      else if (tag === Tag.Hole) return this.afterHole(items, length)
      else items.push(this.tagged(tag))
    }
    return items
  }

  /** Reads the rest of an array by index: growing its length hole by hole would take minutes for a long one. */
  private afterHole(items: unknown[], length: number): unknown[] {
    for (let index = items.length + 1; index < length; index++) {
      const tag: Tag = this.u8()
      if (tag !== Tag.Hole) items[index] = this.tagged(tag)
    }
    items.length = length
    return items
  }

  private inlineFields(target: Fields): Fields {
    for (let count = readCount(this); count > 0; count--) setField(target, readString(this), this.value())
    return target
  }

  private date(): Date {
    const time = readScalar(this, this.u8())
    if (typeof time !== 'number') throw damaged('the time of a Date is not a number')
    return new Date(time)
  }

  private map(): Map<unknown, unknown> {
    const entries = new Map<unknown, unknown>()
    for (let count = readCount(this); count > 0; count--) entries.set(this.value(), this.value())
    return entries
  }

  private set(): Set<unknown> {
    const items = new Set<unknown>()
    for (let count = readCount(this); count > 0; count--) items.add(this.value())
    return items
  }

  private binary(): ArrayBufferView {
    const length = this.u32()
    const binaryType = this.u8()
    if (BINARY_TYPES[binaryType] === undefined) throw damaged(`this Node has no typed array of type ${binaryType}`)
    const start = advance(this, length)
    return makeBinary(binaryType, this.bytes.subarray(start, start + length))
  }
}
