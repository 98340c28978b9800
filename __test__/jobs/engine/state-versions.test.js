// Upgrades of what reduce, windows and joins keep. The old job has records { n }, and the new one { value }.
import test from 'ava'
import {
  AggregatingStateDescriptor,
  EventTimeSessionWindows,
  SlidingEventTimeWindows,
  TumblingEventTimeWindows,
} from 'tailrace'
import { startTestJob } from 'tailrace/testing'
import { range } from '../../support/lists.js'
import { flushWarnings, warningsOf } from '../../support/warnings.js'

const tumbling = TumblingEventTimeWindows.of(100)
const sliding = SlidingEventTimeWindows.of(100, 25)
const sessions = EventTimeSessionWindows.withGap(12)
const keyOf = ({ key }) => key

/** The job's functions, for records that have their number in `field`. */
function functionsFor(field) {
  const numbers = (records) => records.map((record) => record[field])
  const add = (a, b) => ({ key: a.key, [field]: a[field] + b[field] })
  return {
    add,
    sum: { createAccumulator: () => ({ [field]: 0 }), add, merge: add, getResult: (sum) => sum[field] },
    list: (records, _ctx, out) => out.collect(numbers(records)),
    pair: (left, right) => [left?.[field], right?.[field]],
    sides: (left, right, out) => out.collect([numbers(left), numbers(right)]),
    number: (record) => record[field],
  }
}

const OPERATORS = {
  reduce: (left, _right, { add }) => left.reduce(add),
  'tumbling reduce': (left, _right, { add, number }) => left.window(tumbling).reduce(add, number),
  'sliding aggregate': (left, _right, { sum }) => left.window(sliding).aggregate(sum),
  'sliced aggregate': (left, _right, { sum }) => left.window(sliding).aggregate({ ...sum, commutative: true }),
  'session aggregate': (left, _right, { sum }) => left.window(sessions).aggregate(sum),
  'sliced process': (left, _right, { list }) => left.window(sliding).process(list),
  'session process': (left, _right, { list }) => left.window(sessions).process(list),
  'count process': (left, _right, { list }) => left.countWindow(4).process(list),
  'sliding count process': (left, _right, { list }) => left.countWindow(4, 1).process(list),
  'sliding count aggregate': (left, _right, { sum }) => left.countWindow(4, 1).aggregate(sum),
  join: (left, right, { pair }) => left.join(right).where(keyOf).equalTo(keyOf).window(tumbling).apply(pair),
  coGroup: (left, right, { sides }) => left.coGroup(right).where(keyOf).equalTo(keyOf).window(sessions).apply(sides),
  'interval join': (left, right, { pair }) =>
    left
      .intervalJoin(right)
      .between(-3, 3)
      .fullOuter()
      .process({ processElement: (a, b, _ctx, out) => out.collect(pair(a, b)) }),
}

const jobOf = (operator, field, version) => (_env, io) => {
  const results = operator(io.input('left').keyBy(keyOf), io.input('right').keyBy(keyOf), functionsFor(field))
  io.output('out', (version === undefined ? results : results.stateVersion(version)).uid('kept'))
}

/** A right record has a negative number. */
function pushAll(job, field, numbers) {
  const push = (n) => {
    const [input, number] = n % 4 === 3 ? ['right', -n] : ['left', n]
    return job.push(input, { key: n % 3, [field]: number }, (n * 37) % 101)
  }
  return Promise.all(numbers.map(push))
}

async function savedBy(t, build, field = 'n') {
  const job = await startTestJob(build, { parallelism: 2 })
  t.teardown(() => job.close())
  await pushAll(job, field, range(30))
  await job.checkpoint()
  job.take('out')
  return job
}

async function finish(job) {
  await pushAll(job, 'value', range(60).slice(30))
  await job.end()
  return job
    .take('out')
    .map((result) => JSON.stringify(result))
    .toSorted()
}

const renamed = ({ key, n }) => ({ key, value: n })

for (const [name, operator] of Object.entries(OPERATORS)) {
  test(`a migrated ${name} goes on as if it had always had the new shape`, async (t) => {
    const expected = await finish(await savedBy(t, jobOf(operator, 'value'), 'value'))
    const calls = new Set()
    const migrate = (saved, savedVersion, side) => {
      calls.add(`${savedVersion} ${side} ${saved.n < 0}`)
      return renamed(saved)
    }
    const job = await savedBy(t, jobOf(operator, 'n'))
    await job.restart({ build: jobOf(operator, 'value', { version: 2, migrate }), parallelism: 3 })
    await job.checkpoint()
    await job.restart({ build: jobOf(operator, 'value', { version: 2 }) })
    t.deepEqual(await finish(job), expected)
    t.deepEqual(
      [...calls].toSorted(),
      /join|coGroup/.test(name) ? ['0 left false', '0 right true'] : ['0 undefined false'],
    )
  })
}

const inState = (left, fn, name = 'sum', options) => {
  const descriptor = new AggregatingStateDescriptor(name, fn, options)
  return left.process({
    processElement(record, ctx, out) {
      ctx.getState(descriptor).add(record)
      out.collect(ctx.getState(descriptor).get())
    },
  })
}

for (const [name, use, migrates] of [
  ['a window', (left, fn) => left.window(tumbling).aggregate(fn), true],
  ['aggregating state', inState, true],
  ['a sliding count window, which keeps no accumulator', (left, fn) => left.countWindow(4, 1).aggregate(fn), false],
]) {
  test(`an aggregate's own version and migrate, in ${name}`, async (t) => {
    const plain = (left, _right, { sum }) => use(left, sum)
    const migrate = migrates ? renamed : () => t.fail()
    const versioned = (left, _right, { sum }) => use(left, { ...sum, version: 1, migrate })
    const expected = await finish(await savedBy(t, jobOf(plain, 'value'), 'value'))
    const field = migrates ? 'n' : 'value'
    const job = await savedBy(t, jobOf(plain, field), field)
    await job.restart({ build: jobOf(versioned, 'value') })
    t.deepEqual(await finish(job), expected)
  })
}

test("aggregating state warns once when its aggregate's migrate takes accumulators without a version", async (t) => {
  const upgrade = async (name, options) => {
    const jobWith = (fields, given) =>
      jobOf((left, _, { sum }) => inState(left, { ...sum, ...fields }, name, given), 'value')
    const job = await savedBy(t, jobWith({}), 'value')
    await job.restart({ build: jobWith({ version: 1, migrate: () => ({ value: 0 }) }, options) })
    const results = await finish(job)
    await flushWarnings()
    return { results, warnings: warningsOf('VERSION_ASSUMED', `'${name}'`) }
  }
  const reset = await upgrade('reset')
  t.is(reset.warnings.length, 1)
  t.regex(reset.warnings[0].message, /\{ version: 1, migrate: \(saved\) => saved \}/)

  const advised = await upgrade('advised', { version: 1, migrate: (saved) => saved })
  t.deepEqual(advised.warnings, [])
  t.notDeepEqual(advised.results, reset.results)
})

test('a version that cannot be reached is refused, and the checkpoint stays good', async (t) => {
  const operator = OPERATORS['session process']
  const job = await savedBy(t, jobOf(operator, 'n', { version: 1 }))
  for (const [version, message] of [
    [undefined, /'kept'.*saved under version 1, and this program has version 0/],
    [{ version: 2 }, /now has version 2\. Give its stateVersion\(\) a migrate function/],
    [{ version: 2, migrate: ({ absent }) => absent.n }, /migrate failed for key \d: Cannot read/],
    [{ version: 2, migrate: (saved) => void (saved.value = 1) }, /returned nothing/],
    [{ version: 2, migrate: () => Promise.resolve(1) }, /returned a promise/],
    [{ version: 2, migrate: () => ({ value: Symbol('s') }) }, /value\.value is a symbol/],
  ]) {
    const { cause } = await t.throwsAsync(job.restart({ build: jobOf(operator, 'value', version) }), { message })
    t.is(cause.code, 'TAILRACE_RESTORE_REFUSED')
  }
  await job.restart({ build: jobOf(operator, 'value', { version: 2, migrate: renamed }) })
  t.notRegex((await finish(job)).join(), /null/)
})

test('an aggregate with a higher version and no migrate is refused', async (t) => {
  const withFields = (fields) =>
    jobOf((left, _right, { sum }) => left.window(tumbling).aggregate({ ...sum, ...fields }), 'n')
  const job = await savedBy(t, withFields({ version: 'a field of its own' }))
  await t.throwsAsync(job.restart({ build: withFields({ version: 1 }) }), { message: /Give its aggregate a migrate/ })
})

test('an aggregate whose version is no whole number keeps its migrate to itself', async (t) => {
  for (const use of [(left, fn) => left.window(tumbling).aggregate(fn), inState]) {
    const withFields = (fields) => jobOf((left, _right, { sum }) => use(left, { ...sum, ...fields }), 'value')
    const expected = await finish(await savedBy(t, withFields({}), 'value'))
    const job = await savedBy(t, withFields({}), 'value')
    await job.restart({ build: withFields({ version: '1.2.0', migrate: () => t.fail() }) })
    t.deepEqual(await finish(job), expected)
  }
})

test('stateVersion() refuses what it would have to ignore', async (t) => {
  const versioned = (left, _right, { sum }) => left.window(tumbling).aggregate({ ...sum, version: 1 })
  for (const [operator, version, message] of [
    [(left) => left.map(String), { version: 1 }, /is for the result of reduce\(\), a window or a join.*map/],
    [versioned, { version: 1 }, /has a version from its aggregate/],
    [OPERATORS.reduce, { version: 1.5 }, /version must be a whole number/],
    [OPERATORS.reduce, { version: 1, ttl: 5 }, /no option 'ttl'/],
    [OPERATORS.reduce, { version: 1, migrate: async () => {} }, /migrate is async/],
  ]) {
    await t.throwsAsync(startTestJob(jobOf(operator, 'n', version)), { message })
  }
})
