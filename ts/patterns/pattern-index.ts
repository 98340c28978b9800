// Finds the patterns that a record may concern, without asking each of them.
import { ScratchList } from '../base/scratch-list.js'
import { type FieldReader, fieldReader, namesOf, type Scalar } from './fields.js'
import { isObject } from './json-copy.js'
import type { ConditionJSON, FieldPath, PatternJSON, ValueJSON } from './json-types.js'

/** A longer list is left to its own condition, since each change of any pattern builds the index anew. */
const MAX_INDEXED_VALUES = 1000

/** A field has one of some values, or is a number from `low` to `high`, both included. */
type Atom = { readonly path: string } & ({ readonly value: Scalar } | { readonly low: number; readonly high: number })

/** Atoms of which one holds whenever some condition does. Undefined if nothing is known of that condition. */
type Cover = Atom[] | undefined

interface Field<P> {
  readonly read: FieldReader
  readonly byValue: Map<Scalar, P[]>
  /** The ranges' bounds in pairs, and the pattern of each. */
  readonly bounds: number[]
  readonly owners: P[]
}

/**
 * An index of the constants that conditions compare fields with. A lookup costs one hash lookup for each field that is
 * tested for equality, and two comparisons for each range. It may find too many patterns, and never too few.
 */
export class PatternIndex<P extends { readonly json: PatternJSON }> {
  private readonly fields: Field<P>[]
  /** Those that any record may start. */
  private readonly always: P[] = []
  private readonly found = new ScratchList<P>()

  constructor(patterns: readonly P[]) {
    const costOf = costsAmong(patterns)
    const fields = new Map<string, Field<P>>()
    for (const pattern of patterns) {
      const covers = coversOf(pattern.json, costOf)
      if (covers.slice(0, startsOf(pattern.json)).includes(undefined)) this.always.push(pattern)
      else for (const atom of distinct(covers.flatMap((cover) => cover ?? []))) add(fields, atom, pattern)
    }
    this.fields = [...fields.values()]
  }

  /**
   * The patterns that the record may start, and those with a covered condition that may hold for it. One may be there
   * twice. The list is valid until the next call.
   */
  find(record: unknown): ScratchList<P> {
    const { fields, found, always } = this
    found.length = 0
    for (let at = 0; at < always.length; at++) found.push(always[at])
    for (let at = 0; at < fields.length; at++) {
      const { read, byValue, bounds, owners } = fields[at]
      const exact = read(record)
      // Rounding keeps a bigint equal to the number that it equals, and within the bounds that it is within.
      const value = typeof exact === 'bigint' ? Number(exact) : exact
      const equal = byValue.get(value)
      if (equal !== undefined) for (let i = 0; i < equal.length; i++) found.push(equal[i])
      if (typeof value !== 'number') continue
      for (let i = 0; i < owners.length; i++)
        if (value >= bounds[2 * i] && value <= bounds[2 * i + 1]) found.push(owners[i])
    }
    return found
  }
}

/** Whether a record for which `find` does not give the pattern is sure to fail all its conditions. */
export function isCovered(json: PatternJSON): boolean {
  return !coversOf(json, () => 1).includes(undefined)
}

/** Roughly how many of the patterns a record with that atom would find. It decides which part of an `all` is indexed. */
function costsAmong(patterns: readonly { json: PatternJSON }[]): (atom: Atom) => number {
  const sharers = new Map<string, number>()
  for (const { json } of patterns) {
    const choices = new Set<string>()
    coversOf(json, (atom) => choices.add(nameOf(atom)).size)
    for (const name of choices) sharers.set(name, (sharers.get(name) ?? 0) + 1)
  }
  return (atom) => {
    if ('value' in atom) return sharers.get(nameOf(atom)) ?? 1
    return atom.high - atom.low < Infinity ? (sharers.get(nameOf(atom)) ?? 1) + 1 : patterns.length + 2
  }
}

/** One for the `where` of each step, and then one for each `until`. `costOf` is asked wherever there is a choice. */
function coversOf({ steps }: PatternJSON, costOf: (atom: Atom) => number): Cover[] {
  const untils = steps.flatMap(({ until }) => until ?? [])
  return [...steps.map(({ where }) => where), ...untils].map((condition) => condition && coverOf(condition, costOf))
}

/** How many of the first steps could take a match's first record. */
function startsOf({ steps }: PatternJSON): number {
  return steps.findIndex(({ optional }) => !optional) + 1 || steps.length
}

function coverOf(condition: ConditionJSON, costOf: (atom: Atom) => number): Cover {
  if ('any' in condition) {
    const parts = condition.any.map((part) => coverOf(part, costOf))
    return parts.includes(undefined) ? undefined : (parts as Atom[][]).flat()
  }
  if (!('all' in condition)) return atomsOf(condition)

  const parts = condition.all.map((part) => coverOf(part, costOf)).filter((part) => part !== undefined)
  const costs = (atoms: Atom[]): number => atoms.reduce((sum, atom) => sum + costOf(atom), 0)
  const choices = [...parts, ...narrowed(parts)].map((atoms) => ({ atoms, cost: costs(atoms) }))
  return choices.toSorted((a, b) => a.cost - b.cost)[0]?.atoms
}

/** For each field on which parts of an `all` are single ranges, the range that they have in common. */
function narrowed(parts: readonly Atom[][]): Atom[][] {
  const ranges = new Map<string, { path: string; low: number; high: number }>()
  for (const [atom, other] of parts) {
    if (atom === undefined || other !== undefined || 'value' in atom) continue
    const { path, low, high } = ranges.get(atom.path) ?? atom
    ranges.set(path, { path, low: Math.max(low, atom.low), high: Math.min(high, atom.high) })
  }
  return Array.from(ranges.values(), (range) => [range])
}

function atomsOf(condition: ConditionJSON): Cover {
  const [[operator, operands]] = Object.entries(condition) as [string, [ValueJSON, any]][]
  if (!['eq', 'in', 'lt', 'le', 'gt', 'ge'].includes(operator)) return undefined
  const isFlipped = pathOf(operands[0]) === undefined
  const path = pathOf(operands[isFlipped ? 1 : 0])
  const constant = operands[isFlipped ? 0 : 1]
  if (path === undefined || isObject(constant)) return undefined
  if (operator === 'eq') return [{ path, value: constant }]
  if (operator === 'in')
    return constant.length > MAX_INDEXED_VALUES ? undefined : constant.map((value: Scalar) => ({ path, value }))
  if (typeof constant !== 'number') return undefined
  const isUpperBound = operator.startsWith('l') !== isFlipped
  return [isUpperBound ? { path, low: -Infinity, high: constant } : { path, low: constant, high: Infinity }]
}

/** As JSON. Undefined unless the value is a field of the record in question. */
function pathOf(value: unknown): string | undefined {
  const isField = isObject(value) && value.field !== undefined && Object.keys(value).length === 1
  return isField ? JSON.stringify(namesOf(value.field as FieldPath)) : undefined
}

function nameOf(atom: Atom): string {
  return 'value' in atom ? `${atom.path} ${JSON.stringify(atom.value)}` : `${atom.path} ${atom.low} ${atom.high}`
}

function distinct(atoms: readonly Atom[]): Iterable<Atom> {
  return new Map(atoms.map((atom) => [nameOf(atom), atom])).values()
}

function add<P>(fields: Map<string, Field<P>>, atom: Atom, pattern: P): void {
  const { path } = atom
  if (!fields.has(path))
    fields.set(path, { read: fieldReader(JSON.parse(path)), byValue: new Map(), bounds: [], owners: [] })
  const { byValue, bounds, owners } = fields.get(path)!
  if ('value' in atom) {
    if (byValue.get(atom.value)?.push(pattern) === undefined) byValue.set(atom.value, [pattern])
  } else {
    bounds.push(atom.low, atom.high)
    owners.push(pattern)
  }
}
