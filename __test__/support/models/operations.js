// Arbitraries for the operations of program.js.
import fc from 'fast-check'
import { KINDS } from './program.js'
import { int, KEYS, listOf, oneOf, weighted } from './scripts.js'

const operation = (kind, name, ...args) => fc.tuple(oneOf(kind), oneOf(name), ...args)

/** Numbers, and boxes on either side of 1 KiB. */
export const SIZES = [undefined, undefined, 0, 20, 300, 1000, 1100, 5000]
const valuesOf = (sizes) => fc.tuple(int(0, 99), oneOf(...sizes))
const names = weighted([3, int(0, 5)], [1, int(0, 45)], [2, oneOf(...KEYS)])

export const readAll = KINDS.map((kind) => [kind, 'read'])

export const tableReads = fc.oneof(
  operation('table', 'read'),
  operation('table', 'get', names),
  operation('table', 'contains', names),
)

export function mapOperations(kind, { sizes = SIZES, fills = [3, 7, 9, 31, 40] } = {}) {
  const values = valuesOf(sizes)
  const actions = oneOf('removeCurrent', 'removeOther', 'put', 'replace', 'clear')
  return weighted(
    [8, operation(kind, 'put', names, values)],
    [4, operation(kind, 'change', names, values)],
    [4, operation(kind, 'remove', names)],
    [4, fc.tuple(oneOf(kind), oneOf('get', 'contains'), names)],
    [4, fc.tuple(oneOf(kind), oneOf('read', 'size', 'keys', 'values'))],
    [2, operation(kind, 'fill', int(0, 20), oneOf(...fills))],
    [2, operation(kind, 'loop', int(1, 4), actions, names)],
    [1, operation(kind, 'changeAll', int(0, 99))],
    [1, operation(kind, 'clear')],
  )
}

export function stateOperations({ kinds = KINDS, sizes = SIZES, fills } = {}) {
  const values = valuesOf(sizes)
  const common = (kind) => [
    [3, operation(kind, 'read')],
    [1, operation(kind, 'clear')],
  ]
  const byKind = {
    value: weighted(
      ...common('value'),
      [3, operation('value', 'update', values)],
      [3, operation('value', 'change', values)],
    ),
    list: weighted(
      ...common('list'),
      [4, operation('list', 'add', values)],
      [2, fc.tuple(oneOf('list'), oneOf('addAll', 'update'), listOf(values, 4))],
      [1, operation('list', 'drop', int(0, 2))],
      [3, operation('list', 'change', int(-2, 2), values)],
    ),
    map: mapOperations('map', { sizes, fills }),
    reducing: weighted(...common('reducing'), [5, operation('reducing', 'add', values)]),
    aggregating: weighted(...common('aggregating'), [5, operation('aggregating', 'add', values)]),
  }
  return fc.oneof(...kinds.map((kind) => byKind[kind]))
}

export const timerOperations = (domains, offsets = int(-3, 12)) =>
  weighted(
    [4, operation('timer', 'register', oneOf(...domains), offsets)],
    [2, operation('timer', 'delete', oneOf(...domains), offsets)],
  )

export const fuel = fc.tuple(oneOf('fuel'), int(0, 6))

export const ttls = (...times) => fc.record({ after: int(1, 25), time: oneOf(...times), refreshOnRead: fc.boolean() })

export const forEachKind = (arbitrary) => fc.record(Object.fromEntries(KINDS.map((kind) => [kind, arbitrary])))

export const keyedRecords = (operations, keys = KEYS.slice(0, 4)) =>
  fc.record({ key: oneOf(...keys), operations: listOf(operations, 5) })
