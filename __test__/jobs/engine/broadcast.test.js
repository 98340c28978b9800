import test from 'ava'
import { MapStateDescriptor } from 'tailrace'
import { startTestJob } from 'tailrace/testing'
import { ascending, endedSource, hosted, inline, memorySink, metricsOf, onDemand } from '../../support/jobs.js'
import { into, range, sorted } from '../../support/lists.js'
import { gate, steady, until } from '../../support/waiting.js'
import { warned } from '../../support/warnings.js'

const RULES = new MapStateDescriptor('rules')

/** Emits each record with the number of rules that it found. */
const applied = (records, rules, options) =>
  records
    .keyBy((n) => n)
    .connect(rules.broadcast(RULES), options)
    .process({
      processElement: (n, ctx, out) => out.collect([n, ctx.getBroadcastState(RULES).size]),
      processBroadcastElement: (rule, ctx) => ctx.getBroadcastState(RULES).put(rule, true),
    })
    .name('apply')

/** Two splits of one rule each. The second comes only when `ready` does. */
const rulesAfter = (ready) => ({
  listSplits: () => ['prompt', 'tardy'],
  async *read(split, from) {
    if (split === 'tardy') await ready
    yield { records: from === undefined ? [split] : [], position: 1, caughtUp: true }
  },
})

test('a source that feeds only a bootstrap wait is not read until every split has caught up', async (t) => {
  const [rules, seen] = [gate(), []]
  const job = await hosted(
    t,
    (env) =>
      applied(env.fromData([1, 2]).name('records'), env.fromSource(rulesAfter(rules.opened)).name('rules')).addSink(
        into(seen),
      ),
    { parallelism: 2, checkpointing: onDemand(t) },
  )
  await job.checkpoint()
  t.is(await steady(async () => (await metricsOf(job, 'records')).recordsOut), 0)
  t.is((await metricsOf(job, 'apply')).heldBy, 'rules, split tardy')
  rules.open()
  await job.result
  t.deepEqual(seen.toSorted(), [
    [1, 2],
    [2, 2],
  ])
})

test('records held by a bootstrap wait outlast a stop and a rescale', async (t) => {
  const [rules, sink, checkpointing] = [gate(), memorySink(), onDemand(t)]
  const start = (parallelism) =>
    hosted(
      t,
      (env) => {
        const records = env.fromData(range(3000))
        records.addSink(() => {})
        applied(records, env.fromSource(rulesAfter(rules.opened))).sinkTo(sink)
      },
      { parallelism, checkpointing },
    )
  const job = await start(2)
  await until(async () => (await metricsOf(job, 'apply')).stateEntries >= 3000)
  t.is((await job.stop()).status, 'stopped')
  t.deepEqual(sink.output(), [])
  rules.open()
  await (
    await start(3)
  ).result
  t.deepEqual(sorted(sink.output().map(([n]) => n)), range(3000))
  t.true(sink.output().every(([, found]) => found === 2))
})

test('one source can feed both sides of a bootstrap wait', async (t) => {
  const found = new Set()
  const job = await hosted(
    t,
    (env) => {
      const all = env.fromData(range(50_000))
      applied(
        all,
        all.filter((n) => n % 10_000 === 9999),
      ).addSink(([, rules]) => void found.add(rules))
    },
    { parallelism: 2, checkpointing: { ...onDemand(t), interval: 20 } },
  )
  await job.result
  t.deepEqual([...found], [5])
})

test("'arrival' does not wait", async (t) => {
  const seen = []
  await inline(t, (env) =>
    applied(env.fromData([1]), env.fromSource(rulesAfter(gate().opened)), { ordering: 'arrival' }).addSink(into(seen)),
  )
  await until(() => seen.length > 0)
  t.is(seen[0][0], 1)
})

test("'event-time' applies the rules as of each record, through restarts", async (t) => {
  let commits = 0
  const sink = memorySink({
    commit: () => {
      if (++commits % 2 === 0 && commits < 7) throw new Error('down')
    },
  })
  const times = range(20_000)
  const job = await hosted(
    t,
    (env) => {
      const from = (log, batch) =>
        env.fromSource(endedSource({ a: log }, { batch }), ascending({ every: 10 })).name(`by ${batch}`)
      applied(
        from(times, 50),
        from(
          times.filter((n) => n % 100 === 0),
          1,
        ),
        { ordering: 'event-time' },
      ).sinkTo(sink)
    },
    { parallelism: 2, checkpointing: { ...onDemand(t), interval: 1 }, restart: { attempts: 3, delay: 0 } },
  )
  await job.result
  t.deepEqual(sorted(sink.output().map(([n]) => n)), times)
  t.deepEqual(
    sink.output().filter(([n, found]) => found !== Math.floor(n / 100) + 1),
    [],
  )
})

test('every task sees the records of several splits in one order', async (t) => {
  const orders = []
  const job = await hosted(
    t,
    (env) => {
      const order = orders[orders.push([]) - 1]
      const rules = env.fromSource(endedSource({ a: range(300), b: range(300, 300), c: range(300, 600) }, { batch: 7 }))
      env
        .fromData([])
        .connect(rules.broadcast(RULES))
        .process({ processElement() {}, processBroadcastElement: into(order) })
    },
    { parallelism: 3 },
  )
  await job.result
  t.deepEqual(sorted(orders[0]), range(900))
  t.deepEqual(orders, [orders[0], orders[0], orders[0]])
})

test('copies that differ are reported', async (t) => {
  let calls = 0
  const job = await hosted(
    t,
    (env) =>
      env
        .fromData([])
        .connect(env.fromData([1]).broadcast(RULES))
        .process({
          processElement() {},
          processBroadcastElement: (_rule, ctx) => ctx.getBroadcastState(RULES).put('k', calls++),
        })
        .name('fickle'),
    { parallelism: 2, checkpointing: onDemand(t) },
  )
  await job.result
  t.regex(await warned('BROADCAST_DIVERGED', 'fickle'), /state 'rules' that differ.*processBroadcastElement/)
})

test('a long bootstrap wait is reported, with the source and the fix', async (t) => {
  const job = await startTestJob(
    (_env, io) => void applied(io.input('records'), io.input('slow rules', { caughtUp: false })),
  )
  await job.setProcessingTime(60_000)
  t.regex(await warned('BOOTSTRAP_WAIT', 'slow rules'), /markCaughtUp.*'arrival'/)
  await job.close()
})
