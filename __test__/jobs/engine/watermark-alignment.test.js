// Inputs that meet in event time: the one that runs ahead waits, and the slowest never does.
import test from 'ava'
import { TumblingEventTimeWindows, WatermarkStrategy } from 'tailrace'
import { Drift } from '../../../dist/operators/core/watermark-alignment.js'
import { ascending, endedSource, hosted, inline, logSource, metricsOf } from '../../support/jobs.js'
import { range } from '../../support/lists.js'
import { steady, until } from '../../support/waiting.js'

const LENGTH = 150_000
const MUCH = range(LENGTH)
const counted = (stream) =>
  stream
    .keyBy((n) => n % 2)
    .window(TumblingEventTimeWindows.of(1000))
    .process((records, _window, out) => out.collect(records.length))
    .name('aligned')
const lagging = (bound) => WatermarkStrategy.forBoundedOutOfOrderness(bound, { timestamp: (n) => n })

/** The fast input must stop well short of its end until the slow one ends, and then nothing may be late or left. */
async function checkPaced(t, job, slow) {
  await until(async () => (await metricsOf(job, 'aligned')).recordsIn > 10_000)
  t.true((await steady(async () => (await metricsOf(job, 'aligned')).recordsIn)) < LENGTH / 2)
  const { stateEntries } = await metricsOf(job, 'aligned')
  t.true(stateEntries > 0 && stateEntries < LENGTH / 2)
  slow.end()
  await job.result
  t.like(await metricsOf(job, 'aligned'), { recordsIn: LENGTH + 1, late: 0, stateEntries: 0 })
}

const fastInputs = {
  'a source with a strategy': (env) =>
    env.fromSource(endedSource({ a: MUCH }, { batch: 1000 }), ascending({ idleness: 1 })),
  'an array with an assigner': (env) => env.fromData(MUCH).assignTimestampsAndWatermarks(ascending({ idleness: 1 })),
  'an iterable with an assigner after a shuffle': (env) =>
    env.fromData(MUCH.values()).rebalance().assignTimestampsAndWatermarks(ascending()),
}
for (const [name, fast] of Object.entries(fastInputs)) {
  test.serial(`${name} is paused ahead of the other side of a join`, async (t) => {
    const slow = logSource({ a: [0] })
    const job = await hosted(
      t,
      (env) =>
        fast(env)
          .keyBy((n) => n % 100)
          .intervalJoin(env.fromSource(slow, ascending()).keyBy((n) => n))
          .between(-5, 5)
          .process({ processElement() {} })
          .name('aligned'),
      { parallelism: 2 },
    )
    await checkPaced(t, job, slow)
  })
}

test.serial('an assigner after a join does not let its fast input run ahead', async (t) => {
  const slow = logSource({ a: [0] })
  const job = await inline(t, (env) =>
    own(env)
      .keyBy((n) => n % 100)
      .intervalJoin(env.fromSource(slow, ascending()).keyBy((n) => n))
      .between(-5, 5)
      .process({ processElement: (left, _right, _ctx, out) => out.collect(left) })
      .name('aligned')
      .assignTimestampsAndWatermarks(lagging(10))
      .windowAll(TumblingEventTimeWindows.of(1000))
      .reduce((first) => first),
  )
  await checkPaced(t, job, slow)
})

test.serial('a source that one alignment group waits for is still paused by another', async (t) => {
  const slow = logSource({ a: [0] })
  const job = await inline(t, (env) => {
    const middle = own(env)
    own(env)
      .union(middle)
      .windowAll(TumblingEventTimeWindows.of(1000))
      .reduce((first) => first)
    counted(middle.union(env.fromSource(slow, ascending())))
  })
  await checkPaced(t, job, slow)
})

test.serial('two sources that are each ahead of the other in one alignment group both go on', async (t) => {
  t.timeout(20_000)
  const job = await inline(t, (env) => {
    const [a, b] = [own(env), own(env)]
    counted(a.union(b.assignTimestampsAndWatermarks(lagging(LENGTH))))
    counted(b.union(a.assignTimestampsAndWatermarks(lagging(LENGTH))))
  })
  await job.result
  t.like(await metricsOf(job, 'aligned'), { recordsIn: 2 * LENGTH, late: 0 })
})

const splitInputs = {
  'in one task': [1, (env, source) => env.fromSource(source, ascending())],
  'in another task': [2, (env, source) => env.fromSource(source, ascending())],
  'in another task, with an assigner': [
    2,
    (env, source) => env.fromSource(source).assignTimestampsAndWatermarks(ascending()),
  ],
}
for (const [name, [parallelism, stamp]] of Object.entries(splitInputs)) {
  test.serial(`a split is paused ahead of one ${name}`, async (t) => {
    const source = logSource({ fast: MUCH, slow: [0] }, { batch: 1000 })
    await checkPaced(t, await hosted(t, (env) => counted(stamp(env, source)), { parallelism }), source)
  })
}

const own = (env, strategy = ascending()) => env.fromSource(endedSource({ a: MUCH }, { batch: 1000 }), strategy)
const selfPaced = {
  'a later assigner that lags its own strategy': (env) => own(env).assignTimestampsAndWatermarks(lagging(LENGTH)),
  'a lagging branch of itself': (env) => {
    const stream = own(env)
    return stream.union(stream.assignTimestampsAndWatermarks(lagging(LENGTH)))
  },
  'two assigners, one of which sees nothing': (env) => {
    const stream = env.fromData(MUCH)
    return stream
      .assignTimestampsAndWatermarks(ascending())
      .union(stream.filter(() => false).assignTimestampsAndWatermarks(ascending()))
  },
  'its own infinite watermark': (env) =>
    own(
      env,
      WatermarkStrategy.forGenerator(() => ({
        onEvent: (_n, _time, output) => output.emitWatermark(Infinity),
      })).withTimestampAssigner((n) => n),
    ),
  'an input that has no watermarks': (env) =>
    own(env).union(env.addSource({ run: (ctx) => ctx.collectWithTimestamp(1, 1) })),
}
for (const [name, build] of Object.entries(selfPaced)) {
  test.serial(`a source is not left waiting for ${name}`, async (t) => {
    t.timeout(20_000)
    const job = await inline(t, (env) => counted(build(env)))
    t.is((await job.result).status, 'finished')
  })
}

test.serial('a stop does not wait for a paused split', async (t) => {
  const job = await inline(t, (env) => counted(own(env).union(env.fromSource(logSource({ a: [] }), ascending()))))
  await until(async () => (await metricsOf(job, 'aligned')).recordsIn > 10_000)
  await steady(async () => (await metricsOf(job, 'aligned')).recordsIn)
  t.is((await job.stop()).status, 'stopped')
})

test('a split drifts a quarter as far while the slowest is moving', (t) => {
  const driftWhen = (isMoving) => {
    const alignment = { statuses: [{ group: 0, slowest: 0, isMoving, direct: true }], pauses: new Map() }
    const drift = new Drift()
    let records = 0
    for (; !drift.mustWait(alignment, 1 + records, 40_000); records += 1000) drift.read(1000)
    return records
  }
  t.deepEqual([driftWhen(false), driftWhen(true)], [40_000, 10_000])
})
