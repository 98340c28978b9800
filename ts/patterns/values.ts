// Compiles the operands of a condition in data to closures.
import { show } from '../base/errors.js'
import { invalid, mustBe, type StepContext } from './definition.js'
import { type FieldReader, fieldReader, type Scalar } from './fields.js'
import { checkFields, isObject, type JsonObject, MAX_DEPTH, pathTo, tooDeep } from './json-copy.js'
import type { Json } from './json-types.js'

export type Operand = (record: unknown, ctx: StepContext) => Scalar
type Numeric = number | bigint

/** The names of the steps that a condition may refer to, by their indexes. A not-step has none. */
export type StepNames = readonly (string | undefined)[]

const ARITHMETIC: Record<string, (left: number, right: number) => number> = {
  add: (left, right) => left + right,
  sub: (left, right) => left - right,
  mul: (left, right) => left * right,
  div: (left, right) => left / right,
}

/** Over the numbers in one field of a step's records. */
const SUMMARIES: Record<string, (numbers: Numeric[]) => Scalar> = {
  sum: (numbers) => unlessNaN(sumOf(numbers)),
  avg: (numbers) => unlessNaN(sumOf(numbers) / numbers.length),
  min: (numbers) => numbers.reduce((least, each) => (each < least ? each : least), numbers[0]),
  max: (numbers) => numbers.reduce((most, each) => (each > most ? each : most), numbers[0]),
}

const OPERATORS = ['field', 'first', 'last', ...Object.keys(SUMMARIES), 'count', ...Object.keys(ARITHMETIC)]

export function isNumeric(value: Scalar): value is Numeric {
  return typeof value === 'number' || typeof value === 'bigint'
}

export function compileValue(json: Json, path: string, steps: StepNames, depth: number): Operand {
  if (typeof json !== 'object' || json === null) return () => json
  if (!isObject(json)) throw mustBe(path, `a constant, or an object such as { field: 'amount' }`, json)
  if (depth > MAX_DEPTH) throw tooDeep(path)
  const [operator = 'field', other] = Object.keys(checkFields(json, path, OPERATORS)).filter((name) => name !== 'field')
  if (other !== undefined) throw invalid(pathTo(path, other), `a value cannot have both ${operator} and ${other}`)
  if (operator === 'field') return parseField(json, path)

  const at = pathTo(path, operator)
  const isArithmetic = Object.hasOwn(ARITHMETIC, operator)
  if ((isArithmetic || operator === 'count') && json.field !== undefined)
    throw invalid(`${path}.field`, `${operator} takes no field`)
  if (isArithmetic) return arithmetic(ARITHMETIC[operator], ...compilePair(json[operator], at, steps, depth))
  const step = parseReference(json[operator], at, steps)
  if (operator === 'count') return (_record, ctx) => ctx.countOf(step)
  const read = parseField(json, path)
  if (operator === 'first') return (_record, ctx) => read(ctx.firstOf(step))
  if (operator === 'last') return (_record, ctx) => read(ctx.lastOf(step))
  const summary = SUMMARIES[operator]
  return (_record, ctx) => summary(ctx.recordsOf(step).map(read).filter(isNumeric))
}

/** `depth` is that of the object which has the pair. */
export function compilePair(json: Json, path: string, steps: StepNames, depth: number): [Operand, Operand] {
  if (!Array.isArray(json) || json.length !== 2) throw mustBe(path, 'an array of two values', json)
  const operand = (at: number): Operand => compileValue(json[at], `${path}[${at}]`, steps, depth + 1)
  return [operand(0), operand(1)]
}

function parseField({ field }: JsonObject, path: string): FieldReader {
  if (typeof field === 'string' || (Array.isArray(field) && field.every((name) => typeof name === 'string')))
    return fieldReader(field)
  throw mustBe(`${path}.field`, "a path such as 'card.country', or an array of names", field)
}

function parseReference(name: Json, path: string, steps: StepNames): number {
  if (typeof name !== 'string') throw mustBe(path, "a step's name", name)
  if (steps.includes(name)) return steps.indexOf(name)
  throw invalid(path, `${show(name)} is neither this step nor an earlier one that takes records`)
}

function arithmetic(apply: (left: number, right: number) => number, left: Operand, right: Operand): Operand {
  return (record, ctx) => {
    const first = left(record, ctx)
    const second = right(record, ctx)
    const result = isNumeric(first) && isNumeric(second) ? apply(Number(first), Number(second)) : NaN
    return Number.isFinite(result) ? result : undefined
  }
}

function sumOf(numbers: Numeric[]): number {
  return numbers.reduce<number>((sum, each) => sum + Number(each), 0)
}

function unlessNaN(value: number): number | undefined {
  return Number.isNaN(value) ? undefined : value
}
