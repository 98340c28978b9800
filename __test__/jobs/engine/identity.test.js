import test from 'ava'
import { OutputTag } from 'tailrace'
import { startTestJob } from 'tailrace/testing'
import { COUNT, counting, inline, logSource, onDemand } from '../../support/jobs.js'
import { into } from '../../support/lists.js'
import { until } from '../../support/waiting.js'
import { warned, warningsOf } from '../../support/warnings.js'

const keyed = (stream) => stream.keyBy(() => 'k')
const summing = () => ({
  processElement(n, ctx, out) {
    ctx.getState(COUNT).update((ctx.getState(COUNT).value() ?? 0) + n)
    out.collect(['k', ctx.getState(COUNT).value()])
  },
})

/** Runs `before` on two records, then `after` on a third. Each returns the stream whose last record is given back. */
async function upgrade(t, before, after, options) {
  const [logs, checkpointing] = [{ a: [10, 10] }, onDemand(t)]
  async function runOn(shape, records, more) {
    const seen = []
    const job = await inline(t, (env) => shape(env.fromSource(logSource(logs))).addSink(into(seen)), {
      checkpointing,
      ...more,
    })
    await until(() => seen.length >= records)
    await job.stop()
    return seen.at(-1)[1]
  }
  await runOn(before, 2)
  logs.a.push(10)
  return runOn(after, 1, options)
}

const plain = (stream) => keyed(stream).process(counting())
const padded = (stream) =>
  plain(
    stream
      .map((n) => n)
      .filter(Boolean)
      .rebalance()
      .flatMap((n) => [n]),
  ).map((pair) => pair)
const twins = (first, second) => (stream) => (keyed(stream).process(first()), keyed(stream).process(second()))

test('adding or removing stateless steps keeps the state', async (t) => {
  t.is(await upgrade(t, plain, padded), 3)
  t.is(await upgrade(t, padded, plain), 3)
})

test('adding or removing a mapAsync with nothing in flight keeps the state', async (t) => {
  const withAsync = (stream) => plain(stream.mapAsync(async (n) => n))
  t.is(await upgrade(t, plain, withAsync), 3)
  t.is(await upgrade(t, withAsync, plain), 3)
})

test("changing an operator's code keeps its state", async (t) => {
  t.is(await upgrade(t, plain, (stream) => keyed(stream).process(summing())), 12)
})

test('a uid keeps the state under another name and behind another stateful step', async (t) => {
  const after = (stream) =>
    plain(keyed(stream).reduce((a, b) => a + b))
      .uid('u')
      .name('new')
  t.is(await upgrade(t, (stream) => plain(stream).uid('u').name('old'), after), 3)
})

test('twins without uids keep their state while they keep their places', async (t) => {
  t.is(await upgrade(t, twins(counting, summing), twins(counting, summing)), 30)
})

test('twins that are swapped, added or removed are refused', async (t) => {
  const changes = [
    [twins(counting, summing), twins(summing, counting)],
    [plain, twins(summing, counting)],
    [plain, twins(counting, counting)],
    [twins(summing, counting), plain],
  ]
  for (const [before, after] of changes)
    await t.throwsAsync(upgrade(t, before, after, { dropUnclaimedState: true }), { message: /wrong operator.*uid\(\)/ })
})

test('unclaimed state stops the start by name, unless it may be dropped', async (t) => {
  const [before, after] = ['old', 'new'].map((uid) => (stream) => plain(stream).uid(uid))
  await t.throwsAsync(upgrade(t, before, after), { message: /'old'.*dropUnclaimedState/ })
  t.is(await upgrade(t, before, after, { dropUnclaimedState: true }), 1)
})

test('a uid cannot hand state to another kind of operator', async (t) => {
  const after = (stream) =>
    keyed(stream)
      .reduce((a) => a)
      .uid('u')
  await t.throwsAsync(
    upgrade(t, (stream) => plain(stream).uid('u'), after),
    { message: /was a keyed process.*reduce/ },
  )
})

test('the number of key groups is fixed, and need not be repeated', async (t) => {
  const checkpointing = onDemand(t)
  const start = (keyGroups) =>
    inline(t, (env) => plain(env.fromSource(logSource({ a: [1] }))).uid('u'), { checkpointing, keyGroups })
  const job = await start(7)
  await until(() => job.queryState('u', COUNT, 'k'))
  await job.stop()
  await t.throwsAsync(start(8), { message: /7 key groups.*set it to 7/ })
  t.is(await (await start(undefined)).queryState('u', COUNT, 'k'), 1)
})

/** Counts the records of one kind. Its other field changes as it runs. */
class Tally {
  calls = 0

  constructor(kind) {
    this.kind = kind
  }

  processElement(record, ctx, out) {
    if (this.kind !== undefined && record !== this.kind) return
    this.calls++
    ctx.getState(COUNT).update((ctx.getState(COUNT).value() ?? 0) + 1)
    out.collect(`${record} ${ctx.getState(COUNT).value()}`)
  }
}

const TAGS = { click: new OutputTag('click'), buy: new OutputTag('buy') }
const IS = { click: (record) => record === 'click', buy: (record) => record === 'buy' }
const tallied = (stream, kind) => keyed(stream).process(new Tally(kind))
const branches = {
  'a filter before them': (stream, kind) => tallied(stream.filter(IS[kind])),
  'the side output that they read': (stream, kind) => tallied(stream.getSideOutput(TAGS[kind])),
  'a field': tallied,
}

/** Counts three clicks and a buy, restarts as `after`, and gives the counts of one more of each. */
async function recount(t, before, after) {
  const jobOf = (shape) => (_env, io) => {
    const stream = io.input('in').process({
      processElement: (record, ctx, out) => (out.collect(record), ctx.output(TAGS[record], record)),
    })
    const [first, ...rest] = shape(stream)
    io.output('out', rest.length === 0 ? first : first.union(...rest))
  }
  const job = await startTestJob(jobOf(before))
  t.teardown(() => job.close().catch(() => {}))
  for (const record of ['click', 'click', 'click', 'buy']) await job.push('in', record)
  await job.checkpoint()
  job.take('out')
  await job.restart({ build: jobOf(after) })
  for (const record of ['click', 'buy']) await job.push('in', record)
  return job.take('out').map(({ value }) => value)
}

const KEPT = ['click 4', 'buy 2']
const SWAPPED = { message: /wrong operator.*changed places.*uid\(\)/ }
const both = (branch) => (stream) => ['click', 'buy'].map((kind) => branch(stream, kind))
const reversed = (branch) => (stream) => ['buy', 'click'].map((kind) => branch(stream, kind))

for (const [name, branch] of Object.entries(branches)) {
  test(`twins that differ by ${name} are refused when swapped, and kept when a step is added`, async (t) => {
    const extended = (stream, kind) => branch(stream, kind).map((line) => line)
    await t.throwsAsync(recount(t, both(branch), reversed(branch)), SWAPPED)
    await t.throwsAsync(recount(t, both(branch), reversed(extended)), SWAPPED)
    t.deepEqual(await recount(t, both(branch), both(extended)), KEPT)
    t.deepEqual(await recount(t, both(extended), both(branch)), KEPT)
  })
}

test('twins that differ only downstream are refused when swapped', async (t) => {
  const branch = (stream, kind) => tallied(stream).filter(IS[kind])
  await t.throwsAsync(recount(t, both(branch), reversed(branch)), SWAPPED)
})

test('a twin may gain or lose the step that told it from the other', async (t) => {
  const one = (stream) => [tallied(stream.filter(Boolean), 'click'), tallied(stream, 'buy')]
  const two = both((stream, kind) => tallied(stream.filter(Boolean), kind))
  t.deepEqual(await recount(t, one, two), KEPT)
  t.deepEqual(await recount(t, one, both(tallied)), KEPT)
})

test('fields that changed while the functions ran are no sign of a swap', async (t) => {
  const fns = { click: new Tally(), buy: Object.assign(new Tally(), { calls: 3 }) }
  const shape = both((stream, kind) => keyed(stream.filter(IS[kind])).process(fns[kind]))
  t.deepEqual(await recount(t, shape, shape), KEPT)
})

test('a name may be added, changed or removed, also before another stateful step', async (t) => {
  const named = (name) => (stream) => {
    const sums = keyed(stream).reduce((a, b) => a + b)
    return plain(name === undefined ? sums : sums.name(name))
  }
  for (const [before, after] of [
    [undefined, 'a'],
    ['a', 'b'],
    ['a', undefined],
  ])
    t.is(await upgrade(t, named(before), named(after)), 3)
})

test('twins may be named, and named twins moved, but not both at once', async (t) => {
  const named = (stream, kind) => tallied(stream, kind).name(kind)
  const one = (stream) => [named(stream, 'click'), tallied(stream, 'buy')]
  t.deepEqual(await recount(t, both(tallied), both(named)), KEPT)
  t.deepEqual(await recount(t, one, both(tallied)), KEPT)
  t.deepEqual(await recount(t, both(named), reversed(named)), KEPT)
  await t.throwsAsync(recount(t, both(tallied), reversed(named)), SWAPPED)
})

test('a new name on new code is another operator', async (t) => {
  const after = (stream) => keyed(stream).process(summing()).name('new')
  await t.throwsAsync(
    upgrade(t, (stream) => plain(stream).name('old'), after),
    { message: /no operator claims, of 'old'/ },
  )
})

test('twins that nothing tells apart get a warning when the job has checkpoints', async (t) => {
  const start = (description, options, identify = (stream) => stream) =>
    inline(
      t,
      (env) => ['a', 'b'].map((id) => identify(env.fromSource(logSource({ [id]: [] }, { description })), id)),
      options,
    )
  await start('unsaved twin')
  await start('twin with uid', { checkpointing: onDemand(t) }, (stream, id) => stream.uid(`twin with uid ${id}`))
  await start('saved twin', { checkpointing: onDemand(t) })
  t.regex(await warned('NEEDS_UID', "'saved twin'"), /'saved twin #2'.*uid\(\)/)
  t.deepEqual([...warningsOf('NEEDS_UID', 'unsaved twin'), ...warningsOf('NEEDS_UID', 'twin with uid')], [])
})
