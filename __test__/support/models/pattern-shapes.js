// Random valid patterns as data, over records { t, n }.
import fc from 'fast-check'
import { Pattern } from 'tailrace/cep'
import { predicates } from '../../conformance/jobs/conditions.mjs'
import { int, oneOf, weighted } from './scripts.js'

export const TYPES = ['a', 'b', 'c', 'd']
const NAMES = ['s0', 's1', 's2', 's3']

const sometimes = (arbitrary, oneIn) => weighted([oneIn - 1, fc.constant(undefined)], [1, arbitrary])
const isType = oneOf(...TYPES).map((type) => ({ eq: [{ field: 't' }, type] }))
const n = { field: 'n' }

/** Some of these can be indexed, and some cannot. */
function conditions(index) {
  const earlier = oneOf(...NAMES.slice(0, index + 1))
  const other = fc.oneof(
    fc.tuple(oneOf('lt', 'ge', 'ne'), int(0, 5)).map(([test, bound]) => ({ [test]: [n, bound] })),
    int(0, 5).map((bound) => ({ gt: [bound, n] })),
    int(0, 4).map((low) => ({ all: [{ ge: [n, low] }, { le: [n, low + 1] }] })),
    fc
      .tuple(oneOf('first', 'last', 'max', 'avg'), earlier)
      .map(([of, step]) => ({ not: { le: [n, { [of]: step, field: 'n' }] } })),
    earlier.map((step) => ({ lt: [{ add: [{ sum: step, field: 'n' }, { count: step }] }, 8] })),
    earlier.map((step) => ({ predicate: 'unseen', args: { step } })),
    oneOf({ predicate: 'offBeat', args: 3 }, { in: [{ field: 't' }, ['a', 'c']] }),
  )
  return weighted(
    [6, isType],
    [1, other],
    [3, fc.tuple(oneOf('all', 'all', 'any'), isType, other).map(([junction, ...parts]) => ({ [junction]: parts }))],
  )
}

function stepAt(index) {
  const where = weighted([15, conditions(index)], [1, fc.constant(undefined)])
  const common = { name: fc.constant(NAMES[index]), where }
  const contiguity = index === 0 ? fc.constant(undefined) : oneOf('next', 'followedBy', 'followedBy', 'followedByAny')
  const single = fc.record({
    ...common,
    contiguity,
    optional: sometimes(oneOf(true), 6),
    within: sometimes(int(1, 8), index === 0 ? 99 : 5),
  })
  const repeating = fc.record({
    ...common,
    contiguity,
    times: oneOf(2, { min: 1, max: 2 }, { min: 2, max: 3 }, { min: 1 }, { min: 1 }, { min: 2 }),
    optional: sometimes(oneOf(true), 5),
    until: sometimes(conditions(index), 4),
    greedy: sometimes(oneOf(true), 3),
    consecutive: sometimes(oneOf(true), 4),
    allowCombinations: sometimes(oneOf(true), 6),
  })
  const not = fc.record({ ...common, contiguity: oneOf('notNext', 'notFollowedBy'), within: sometimes(int(1, 8), 6) })
  return weighted([3, single], [4, repeating], [index === 0 ? 0 : 3, not])
}

function isValid(pattern) {
  try {
    return Boolean(Pattern.fromJSON(pattern, { predicates }))
  } catch {
    return false
  }
}

const skips = fc.oneof(
  oneOf('skip-to-next', 'skip-past-last-event'),
  fc.tuple(oneOf('skipToFirst', 'skipToLast'), oneOf('s0', 's1', 's2')).map(([to, step]) => ({ [to]: step })),
)

export const patterns = oneOf(1, 2, 2, 3, 3, 3, 4).chain((length) =>
  fc
    .record({
      steps: fc.tuple(...NAMES.slice(0, length).map((_, index) => stepAt(index))),
      within: weighted([4, int(3, 16)], [1, fc.constant(undefined)]),
      skip: sometimes(skips, 2),
    })
    .map((pattern) => JSON.parse(JSON.stringify(pattern)))
    .filter(isValid),
)
