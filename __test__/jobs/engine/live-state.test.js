// State in a real job, long after its first callbacks, when most of them are not audited.
import test from 'ava'
import * as tailrace from 'tailrace'
import { temporaryFolder } from '../../support/folders.js'
import { ascending, inline, logSource, metricsOf, run } from '../../support/jobs.js'
import { into, range } from '../../support/lists.js'
import { until } from '../../support/waiting.js'

const RECORDS = 20_000
const list = new tailrace.ListStateDescriptor('list')
const map = new tailrace.MapStateDescriptor('map')
const value = new tailrace.ValueStateDescriptor('value')
const keyOf = (n) => `key ${n % 10}`
const processing = (use) => (keyed) => keyed.process({ processElement: (n, ctx) => void use(ctx, n) })
const spoil = (holder, n) => Object.assign(holder, n === RECORDS - 3 && { bad() {} })

const SPOILERS = {
  value: processing((ctx, n) => ctx.getState(value).update(spoil(ctx.getState(value).value() ?? {}, n))),
  list: processing((ctx, n) => ctx.getState(list).add(spoil({}, n))),
  map: processing((ctx, n) => ctx.getState(map).put(1, spoil(ctx.getState(map).get(1) ?? {}, n))),
  reduce: (keyed) => keyed.reduce((sum, n) => spoil(typeof sum === 'number' ? {} : sum, n)),
  window: (keyed) =>
    keyed
      .window(tailrace.TumblingEventTimeWindows.of(10 * RECORDS))
      .aggregate({ createAccumulator: () => ({}), add: (n, sum) => spoil(sum, n), getResult: () => 0 }),
}

for (const [kind, keep] of Object.entries(SPOILERS)) {
  test(`a function in ${kind} state fails the job, with its key, before a checkpoint holds its record`, async (t) => {
    const checkpointing = { directory: temporaryFolder(t), interval: 3_600_000 }
    const build = (env) => keep(env.fromSource(logSource({ a: range(RECORDS) }), ascending()).keyBy(keyOf)).name('kept')
    const job = await inline(t, build, { checkpointing, restart: { attempts: 0 } })
    const checkpoint = until(async () => (await metricsOf(job, 'kept')).recordsIn === RECORDS).then(() =>
      job.checkpoint(),
    )
    const error = await t.throwsAsync(Promise.race([job.result, checkpoint.catch(() => job.result)]))
    t.regex(error.message, /'kept' failed for key 'key 7'.*\.bad is a function/)
  })
}

test('one object that is filled again for each add() or update() is many values', async (t) => {
  const [scratch, seen] = [{}, []]
  const fn = {
    processElement(n, ctx, out) {
      if (n >= RECORDS)
        return out.collect([
          ctx.getState(value).value().n,
          ctx
            .getState(list)
            .get()
            .map((item) => item.n),
        ])
      ctx.getState(value).update(Object.assign(scratch, { n }))
      ctx.getState(list).add(scratch)
    },
  }
  await run(t, (env) =>
    env
      .fromData(range(RECORDS + 10))
      .keyBy(keyOf)
      .process(fn)
      .addSink(into(seen)),
  )
  t.deepEqual(
    seen,
    range(10).map((key) => [RECORDS - 10 + key, range(RECORDS / 10).map((at) => 10 * at + key)]),
  )
})

test('overlapping windows whose accumulators keep a record, and change it, do not share it', async (t) => {
  const seen = []
  const fromSecond = {
    createAccumulator: () => ({ count: 0, second: null }),
    add(record, sum) {
      if (++sum.count === 2) sum.second = record
      else if (sum.count > 2) sum.second.amount += record.amount
      return sum
    },
    getResult: ({ second }) => second.amount,
  }
  await run(t, (env) =>
    env
      .fromData(range(6).map(() => ({ amount: 1 })))
      .assignTimestampsAndWatermarks(ascending({ timestamp: () => 0 }))
      .keyBy(() => 'key')
      .window(tailrace.SlidingEventTimeWindows.of(30, 10))
      .aggregate(fromSecond)
      .addSink(into(seen)),
  )
  t.deepEqual(seen, [5, 5, 5])
})

test('keys beyond the live slots have the same state as the others', async (t) => {
  const keys = 140_000
  let sum = 0
  const fn = {
    processElement(n, ctx) {
      const counts = ctx.getState(map)
      ctx.getState(value).update((ctx.getState(value).value() ?? 0) + 1)
      ctx.getState(list).add(1)
      counts.put('n', (counts.get('n') ?? 0) + 1)
      if (n >= 2 * keys) sum += ctx.getState(value).value() + ctx.getState(list).get().length + counts.get('n')
    },
  }
  await run(t, (env) =>
    env
      .fromData(range(3 * keys))
      .keyBy((n) => n % keys)
      .process(fn),
  )
  t.is(sum, 9 * keys)
})

test('a query that finds a function in live state fails the job, which would go on without that state', async (t) => {
  let last
  const build = (env) =>
    SPOILERS.value(env.fromSource(logSource({ a: range(RECORDS) })).keyBy((n) => ((last = n), keyOf(n))))
      .uid('kept')
      .name('kept')
  const job = await inline(t, build, { restart: { attempts: 0 } })
  const failure = t.throwsAsync(job.result, { message: /'kept' failed for key 'key 7'.*\.bad is a function/ })
  await until(() => last === RECORDS - 1)
  await t.throwsAsync(job.queryState('kept', value, 'key 7'))
  await failure
})

test('a record in a list stays as it was added when other state changes it', async (t) => {
  const seen = []
  const fn = {
    processElement(order, ctx, out) {
      if (order.id > 0) ctx.getState(map).get(order.id - 1).isOpen = false
      ctx.getState(map).put(order.id, order)
      if (order.id < 3) ctx.getState(list).add(order)
      else out.collect(ctx.getState(list).get())
    },
  }
  const orders = range(4).map((id) => ({ id, isOpen: true }))
  await run(t, (env) =>
    env
      .fromData(orders)
      .keyBy(() => 'key')
      .process(fn)
      .addSink(into(seen)),
  )
  t.deepEqual(seen, [orders.slice(0, 3)])
})

test('a reduce that changes its sum in place emits each running result, without copyRecords too', async (t) => {
  const seen = []
  const build = (env) =>
    env
      .fromData(range(4).map(() => ({ n: 1 })))
      .keyBy(() => 'key')
      .reduce((sum, { n }) => Object.assign(sum, { n: sum.n + n }))
      .addSink(into(seen))
  await run(t, build, { copyRecords: false })
  t.deepEqual(
    seen.map(({ n }) => n),
    [1, 2, 3, 4],
  )
})

test('an object that a value or an accumulator holds twice is two objects at its next use', async (t) => {
  // Every other record of a key is put into both fields, and the next one changes one of them.
  function add({ n }, bar) {
    if (++bar.count % 2 === 1) bar.open = bar.high = { n }
    else bar.changed += Number((bar.high.n = -1) === bar.open.n)
    return bar
  }
  const createAccumulator = () => ({ count: 0, changed: 0 })
  const [inState, inWindows] = [[], []]
  const fn = {
    processElement(record, ctx, out) {
      ctx.getState(value).update(add(record, ctx.getState(value).value() ?? createAccumulator()))
      if (record.n >= RECORDS - 10) out.collect(ctx.getState(value).value().changed)
    },
  }
  await run(t, (env) => {
    const records = env.fromData(range(RECORDS).map((n) => ({ n })))
    const keyed = records.assignTimestampsAndWatermarks(ascending({ timestamp: () => 0 })).keyBy(({ n }) => keyOf(n))
    keyed.process(fn).addSink(into(inState))
    const windowed = keyed.window(tailrace.TumblingEventTimeWindows.of(10))
    windowed.aggregate({ createAccumulator, add, getResult: ({ changed }) => changed }).addSink(into(inWindows))
  })
  t.deepEqual([...inState, ...inWindows], Array(20).fill(0))
})
