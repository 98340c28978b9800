// Event time in a source whose splits come and go.
import test from 'ava'
import { TumblingEventTimeWindows, WatermarkStrategy } from 'tailrace'
import { ascending, counting, endedSource, hosted, inline, logSource, metricsOf, onDemand } from '../../support/jobs.js'
import { into } from '../../support/lists.js'
import { NEVER, steady, until } from '../../support/waiting.js'

const windowed = (stream, fired) =>
  stream
    .keyBy(() => 'k')
    .window(TumblingEventTimeWindows.of(1000))
    .process((records, _window, out) => records.forEach((n) => out.collect(n)))
    .name('windows')
    .addSink(into(fired))
const watermarkOf = async (job) => (await metricsOf(job, 'windows')).watermark
const reaches = (job, time) => until(async () => (await watermarkOf(job)) >= time)

function discovering(t, logs, strategy = ascending()) {
  const [source, fired] = [logSource(logs, { discoverEvery: 5, batch: 1 }), []]
  const start = (options) => hosted(t, (env) => windowed(env.fromSource(source, strategy), fired), options)
  return { source, fired, start }
}

for (const parallelism of [1, 2]) {
  test(`ended splits move event time, and new ones hold it, in ${parallelism} tasks`, async (t) => {
    const logs = { a: [1000, 2500] }
    const { source, fired, start } = discovering(t, logs)
    source.end('a', 'c')
    const job = await start({ parallelism })
    await reaches(job, 2499)
    t.deepEqual(await until(() => fired.length > 0 && fired), [1000])

    Object.assign(logs, { b: [], c: [8000, 9500] })
    await until(async () => (await metricsOf(job, 'windows')).recordsIn === 4)
    t.is(await steady(() => watermarkOf(job)), 2499)
    logs.b.push(4000)
    source.end('b')
    await until(() => fired.length === 4)
    t.deepEqual(fired, [1000, 2500, 4000, 8000])
    await reaches(job, 9499)
    t.like(await metricsOf(job, 'windows'), { watermark: 9499, late: 0 })
  })
}

test('the watermark that a split left behind survives a restore and a rescale', async (t) => {
  const { source, fired, start } = discovering(t, { a: [8000, 9500], b: [1000] })
  const checkpointing = onDemand(t)
  source.end('a')
  const first = await start({ checkpointing, parallelism: 2 })
  await reaches(first, 999)
  await steady(async () => (await metricsOf(first, 'windows')).recordsIn)
  await first.stop()
  const second = await start({ checkpointing, parallelism: 3 })
  t.is(await steady(() => watermarkOf(second)), 999)
  source.end('b')
  await until(() => fired.length === 2)
  t.deepEqual(fired, [1000, 8000])
  await reaches(second, 9499)
  t.is(await watermarkOf(second), 9499)
})

test('withAdvanceWhenQuiet moves time while no split is open', async (t) => {
  const { source, fired, start } = discovering(t, { a: [1], b: [990] }, ascending().withAdvanceWhenQuiet(10))
  source.end()
  await start({ parallelism: 2 })
  await until(() => fired.length === 2)
  t.deepEqual(fired.toSorted(), [1, 990])
})

/** Reads split 'a' to its end beside a source that never ends, then restores with a second split. */
async function withNewSplit(t, build) {
  const [checkpointing, logs] = [onDemand(t), { a: [1000] }]
  const start = () =>
    inline(
      t,
      (env) => (env.fromData({ [Symbol.asyncIterator]: () => ({ next: () => NEVER }) }), build(env, endedSource(logs))),
      { checkpointing },
    )
  const first = await start()
  await until(async () => (await metricsOf(first, 'addSink')).watermark === Infinity)
  await first.stop()
  logs.b = [2000]
  return start()
}

test('a new split is refused by name where event time has ended', async (t) => {
  const builds = [
    (env, source) => windowed(env.fromSource(source, ascending()), []),
    (env, source) => windowed(env.fromSource(source).assignTimestampsAndWatermarks(ascending()), []),
  ]
  for (const build of builds)
    await t.throwsAsync((await withNewSplit(t, build)).result, {
      message: /split 'b' is new.*'windows'.*discoverEvery/,
    })
})

test('a new split is read in a job without event time', async (t) => {
  const seen = []
  await withNewSplit(t, (env, source) =>
    env
      .fromSource(source)
      .keyBy(() => 'k')
      .process(counting())
      .addSink(into(seen)),
  )
  await until(() => seen.length === 2)
  t.deepEqual(seen[1], ['k', 2])
})

test("a generator's infinite watermark reaches the operators as it is", async (t) => {
  const strategy = WatermarkStrategy.forGenerator(() => ({
    onEvent: (_n, _time, output) => output.emitWatermark(Infinity),
  })).withTimestampAssigner((n) => n)
  const seen = []
  await inline(t, (env) =>
    env
      .fromSource(logSource({ a: [1] }), strategy)
      .keyBy(() => 'k')
      .process({
        processElement: (_n, ctx) => ctx.timerService().registerEventTimeTimer(10),
        onTimer: (_time, ctx) => void seen.push(ctx.currentWatermark()),
      }),
  )
  t.deepEqual(await until(() => seen.length > 0 && seen), [Infinity])
})
