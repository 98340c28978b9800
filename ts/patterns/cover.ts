// What a condition in data demands of a record's fields, as far as an index can use it.
import { namesOf, type Scalar } from './fields.js'
import { isObject } from './json-copy.js'
import type { ConditionJSON, FieldPath, PatternJSON, ValueJSON } from './json-types.js'

// Each change of any pattern builds the index anew, so these bound what one pattern adds to that.
/** If a pattern's `in` lists have more values than this in all, only the short ones are indexed. */
const MAX_INDEXED_VALUES = 1000
const SHORT_LIST = 8
const MAX_PATH_LENGTH = 256

/** A field has that value. `path` is JSON. */
export type Equality = { readonly path: string; readonly value: Scalar }
/** A field is a number from `low` to `high`, both included. */
type Range = { readonly path: string; readonly low: number; readonly high: number }
/** `also` is a second demand, on another field. */
export type Atom = (Equality | Range) & { readonly also?: Equality }

/** Atoms of which one holds whenever some condition does. Undefined if nothing is known of that condition. */
export type Cover = Atom[] | undefined

export type CostOf = (atom: Atom) => number

/** One for the `where` of each step, and then one for each `until`. `costOf` is asked wherever there is a choice. */
export function coversOf({ steps }: PatternJSON, costOf: CostOf): Cover[] {
  const untils = steps.flatMap(({ until }) => until ?? [])
  const conditions = [...steps.map(({ where }) => where), ...untils]
  const longestList = listedIn(conditions) > MAX_INDEXED_VALUES ? SHORT_LIST : Infinity
  return conditions.map((condition) => condition && coverOf(condition, costOf, longestList))
}

/** Leaves `also` out. */
export function nameOf(atom: Atom): string {
  return 'value' in atom ? `${atom.path} ${JSON.stringify(atom.value)}` : `${atom.path} ${atom.low} ${atom.high}`
}

function listedIn(conditions: readonly (ConditionJSON | undefined)[]): number {
  let values = 0
  for (const condition of conditions) {
    if (condition === undefined) continue
    if ('any' in condition) values += listedIn(condition.any)
    else if ('all' in condition) values += listedIn(condition.all)
    else if ('in' in condition) values += condition.in[1].length
  }
  return values
}

function coverOf(condition: ConditionJSON, costOf: CostOf, longestList: number): Cover {
  if ('any' in condition) {
    const parts = condition.any.map((part) => coverOf(part, costOf, longestList))
    return parts.includes(undefined) ? undefined : (parts as Atom[][]).flat()
  }
  if (!('all' in condition)) return atomsOf(condition, longestList)

  const parts = condition.all.map((part) => coverOf(part, costOf, longestList)).filter((part) => part !== undefined)
  const choices = [...parts, ...narrowed(parts)]
    .map((atoms) => ({ atoms, cost: atoms.reduce((sum, atom) => sum + costOf(atom), 0) }))
    .toSorted((a, b) => a.cost - b.cost)
  const equalities = choices.flatMap(({ atoms }) => (atoms.length === 1 && 'value' in atoms[0] ? [atoms[0]] : []))
  return choices[0]?.atoms.map((atom) => ({
    ...atom,
    also: atom.also ?? equalities.find(({ path }) => path !== atom.path),
  }))
}

/** For each field on which parts of an `all` are single ranges, the range that they have in common. */
function narrowed(parts: readonly Atom[][]): Atom[][] {
  const ranges = new Map<string, Range>()
  for (const [atom, other] of parts) {
    if (atom === undefined || other !== undefined || 'value' in atom) continue
    const { path, low, high } = ranges.get(atom.path) ?? atom
    ranges.set(path, { path, low: Math.max(low, atom.low), high: Math.min(high, atom.high) })
  }
  return Array.from(ranges.values(), (range) => [range])
}

function atomsOf(condition: ConditionJSON, longestList: number): Cover {
  const [[operator, operands]] = Object.entries(condition) as [string, [ValueJSON, any]][]
  if (!['eq', 'in', 'lt', 'le', 'gt', 'ge'].includes(operator)) return undefined
  const isFlipped = pathOf(operands[0]) === undefined
  const path = pathOf(operands[isFlipped ? 1 : 0])
  const constant = operands[isFlipped ? 0 : 1]
  if (path === undefined || path.length > MAX_PATH_LENGTH || isObject(constant)) return undefined
  if (operator === 'eq') return [{ path, value: constant }]
  if (operator === 'in')
    return constant.length > longestList ? undefined : constant.map((value: Scalar) => ({ path, value }))
  if (typeof constant !== 'number') return undefined
  const isUpperBound = operator.startsWith('l') !== isFlipped
  return [isUpperBound ? { path, low: -Infinity, high: constant } : { path, low: constant, high: Infinity }]
}

/** As JSON. Undefined unless the value is a field of the record in question. */
function pathOf(value: unknown): string | undefined {
  const isField = isObject(value) && value.field !== undefined && Object.keys(value).length === 1
  return isField ? JSON.stringify(namesOf(value.field as FieldPath)) : undefined
}
