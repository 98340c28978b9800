// What a stream's records have been seen to hold, and the code that copies just that.
//
// Each place in a record, such as `order.items[]`, gets a function, and each shape seen there a branch of it. So every
// access meets one hidden class, and the copy of a nested object is a call that V8 can inline. Whatever the plan does
// not have goes to the general copy.

import { compile, quote } from './compile.js'
import type { Fields } from './fields.js'
import { assemble } from './generate.js'
import { Form, hasFunctionField, isPlainArray, kindOf } from './kinds.js'
import { MIN_SPARSE_LENGTH } from './sparse.js'

/** Below `Limit.WatchedDepth`, so the general copy still finds every cycle. */
const MAX_DEPTH = 8
/** Objects used as dictionaries would bring shapes without end. */
const MAX_SHAPES_IN_PLACE = 16
const MAX_FIELDS_IN_PLAN = 512
const SAMPLED_ITEMS = 4

interface PlannedShape {
  readonly names: readonly string[]
  readonly prototype: object
}

interface Place {
  readonly index: number
  readonly depth: number
  readonly shapes: PlannedShape[]
  /** By name, whichever shape has the field. */
  readonly fields: Map<string, Place>
  /** The place of an array's items, if one has been seen here. */
  items: Place | undefined
}

/** Copies an object that the plan does not have at the place with that index. */
type CopyUnknown = (value: object, place: number) => unknown

export class CopyPlan {
  /** The first is the record itself. */
  private readonly places: Place[] = []
  private fieldsLeft = MAX_FIELDS_IN_PLAN
  private hasGrown = false

  constructor() {
    this.addPlace(0)
  }

  depthOf(place: number): number {
    return this.places[place].depth
  }

  /** Adds the shapes of a value that was found at that place, as far as there is room. */
  learn(value: unknown, at: number): void {
    const place = this.places[at]
    if (typeof value !== 'object' || value === null || place.depth >= MAX_DEPTH) return
    if (isPlainArray(value)) {
      this.hasGrown ||= place.items === undefined
      place.items ??= this.addPlace(place.depth + 1)
      for (const item of value.slice(0, SAMPLED_ITEMS)) this.learn(item, place.items.index)
    } else {
      for (const name of this.shapeOf(value as Fields, place)?.names ?? [])
        this.learn((value as Fields)[name], place.fields.get(name)!.index)
    }
  }

  /** Returns undefined if the plan is as it was the last time, or code generation is disallowed. */
  generate(copyUnknown: CopyUnknown): ((record: object) => unknown) | undefined {
    if (!this.hasGrown) return undefined
    this.hasGrown = false
    const prototypes = [...new Set(this.places.flatMap(({ shapes }) => shapes.map(({ prototype }) => prototype)))]
    const functions = this.places.filter(isKnown).map((place) => functionFor(place, prototypes))
    const parameters = ['copyUnknown', ...prototypes.map((_, index) => `prototype${index}`)].join()
    type Link = (copyUnknown: CopyUnknown, ...prototypes: object[]) => (record: object) => unknown
    return compile<Link>(parameters, `${functions.join('\n')}\nreturn copy0`)?.(copyUnknown, ...prototypes)
  }

  private addPlace(depth: number): Place {
    const place = { index: this.places.length, depth, shapes: [], fields: new Map(), items: undefined }
    this.places.push(place)
    return place
  }

  private shapeOf(value: Fields, place: Place): PlannedShape | undefined {
    const prototype: object = Object.getPrototypeOf(value)
    const isPlain = prototype === Object.prototype
    if (!isPlain && !isOnlyFields(value)) return undefined
    const names = Object.keys(value)
    const known = place.shapes.find(
      (shape) =>
        shape.prototype === prototype &&
        shape.names.length === names.length &&
        shape.names.every((name, at) => name === names[at]),
    )
    if (known !== undefined) return known
    if (place.shapes.length === MAX_SHAPES_IN_PLACE || names.length > this.fieldsLeft) return undefined
    // Assigning such a field would meet a setter, or change the prototype.
    if (names.some((name) => (isPlain ? name === '__proto__' : name in prototype))) return undefined

    this.hasGrown = true
    this.fieldsLeft -= names.length
    for (const name of names) if (!place.fields.has(name)) place.fields.set(name, this.addPlace(place.depth + 1))
    place.shapes.push({ names, prototype })
    return place.shapes.at(-1)
  }
}

function isOnlyFields(instance: Fields): boolean {
  const { form } = kindOf(instance)
  return (form === Form.Instance || form === Form.Unregistered) && !hasFunctionField(instance)
}

const isKnown = ({ shapes, items }: Place): boolean => shapes.length > 0 || items !== undefined

/** The statement that sets `target` to a copy of the variable, if that holds an object. */
function copyInto(target: string, variable: string, place: Place): string {
  const call = isKnown(place) ? `copy${place.index}(${variable})` : `copyUnknown(${variable}, ${place.index})`
  return `if (typeof ${variable} === 'object' && ${variable} !== null) ${target} = ${call}`
}

function functionFor(place: Place, prototypes: readonly object[]): string {
  const giveUp = `return copyUnknown(source, ${place.index})`
  return `
    const copy${place.index} = (source) => {
      if (Array.isArray(source)) {
        ${place.items === undefined ? giveUp : arrayCopy(place.items, giveUp)}
      }
      ${place.shapes.length === 0 ? '' : objectCopy(place, prototypes, giveUp)}
      ${giveUp}
    }`
}

function arrayCopy(items: Place, giveUp: string): string {
  return `
    if (source.constructor !== Array || source.length >= ${MIN_SPARSE_LENGTH}) ${giveUp}
    const copy = source.slice()
    for (let at = 0; at < copy.length; at++) {
      const item = copy[at]
      ${copyInto('copy[at]', 'item', items)}
    }
    return copy`
}

/** One pass over the names finds the shape. Its state is the number of the names so far among the shapes' prefixes. */
function objectCopy(place: Place, prototypes: readonly object[], giveUp: string): string {
  const nextStates = [new Map<string, number>()]
  const branches = place.shapes.map((shape) => {
    let state = 0
    for (const name of shape.names) {
      if (!nextStates[state].has(name)) nextStates[state].set(name, nextStates.push(new Map()) - 1)
      state = nextStates[state].get(name)!
    }
    return `if (state === ${state}) {${shapeCopy(shape, place, prototypes, giveUp)}\n}`
  })
  const cases = nextStates.map((next, state) => {
    const steps = [...next].map(([name, to]) => `if (name === ${quote(name)}) { state = ${to}; continue }`)
    return `case ${state}: ${steps.join(' ')} break`
  })
  return `
    if (ArrayBuffer.isView(source)) ${giveUp}
    let state = 0
    for (const name in source) {
      if (!Object.prototype.hasOwnProperty.call(source, name)) break
      switch (state) {
        ${cases.join('\n')}
      }
      state = -1
      break
    }
    ${branches.join('\n')}`
}

/** The prototype is checked after the first field is read, when V8 knows the hidden class and the check is free. */
function shapeCopy(
  { names, prototype }: PlannedShape,
  place: Place,
  prototypes: readonly object[],
  giveUp: string,
): string {
  const ofClass = prototype !== Object.prototype
  const expected = `prototype${prototypes.indexOf(prototype)}`
  const [first = '', ...rest] = names.map((name, index) => `let v${index} = source[${quote(name)}]`)
  const checks = ofClass ? names.map((_, index) => `if (typeof v${index} === 'function') ${giveUp}`) : []
  const copies = names.map((name, index) => copyInto(`v${index}`, `v${index}`, place.fields.get(name)!))
  return `
    ${first}
    if (Object.getPrototypeOf(source) === ${expected}) {
      ${[...rest, ...checks, ...copies].join('\n')}
      ${ofClass ? `const target = Object.create(${expected})` : ''}
      ${assemble(names, ofClass)}
    }`
}
