import { setTimeout as sleep } from 'node:timers/promises'
import test from 'ava'
import { OutputTag, TumblingEventTimeWindows, WatermarkStrategy } from 'tailrace'
import { startTestJob } from 'tailrace/testing'
import {
  ascending,
  endedSource,
  hosted,
  inline,
  logSource,
  memorySink,
  metricsOf,
  onDemand,
  run,
} from '../../support/jobs.js'
import { idlenessControl } from '../../support/idleness.js'
import { into, range } from '../../support/lists.js'
import { gate, NEVER, until } from '../../support/waiting.js'
import { warned } from '../../support/warnings.js'

const LATE = new OutputTag('late')
const windowed = (stream) => stream.windowAll(TumblingEventTimeWindows.of(10))
const sizes = (stream) =>
  windowed(stream)
    .process((records, { start }, out) => out.collect([start, records.length]))
    .name('sizes')
const lateOf = (stream) =>
  windowed(stream)
    .sideOutputLateData(LATE)
    .reduce((a) => a)
    .getSideOutput(LATE)
const watermarkIs = (job, time) => until(async () => (await metricsOf(job, 'sizes')).watermark === time)

const JUMBLED = range(600).map((n) => n + ((n * 37) % 41))
const EVERY = 7
const LATE_ONES = JUMBLED.filter((time, i) => {
  const watermark = Math.max(...JUMBLED.slice(0, i - (i % EVERY))) - 1
  return time - (time % 10) + 9 <= watermark
})
const placements = {
  fromSource: (env, source, strategy) => env.fromSource(source, strategy),
  assignTimestampsAndWatermarks: (env, source, strategy) =>
    env.fromSource(source).assignTimestampsAndWatermarks(strategy),
}

for (const [name, stamp] of Object.entries(placements)) {
  test(`${name}: the same records are late in batches of any size`, async (t) => {
    t.true(LATE_ONES.length > 50)
    for (const batch of [1, 13, 1000]) {
      const late = []
      await run(t, (env) =>
        lateOf(stamp(env, endedSource({ a: JUMBLED }, { batch }), ascending({ every: EVERY }))).addSink(into(late)),
      )
      t.deepEqual(late, LATE_ONES)
    }
  })

  test(`${name}: the same records are late across a restore, with calls in flight`, async (t) => {
    const [sink, checkpointing, halfway] = [memorySink(), onDemand(t), gate()]
    const source = {
      sequential: true,
      async *read(_split, from) {
        if (from !== undefined) return yield { records: JUMBLED.slice(from), position: JUMBLED.length }
        yield { records: JUMBLED.slice(0, 90), position: 90 }
        halfway.open()
        await NEVER
      },
    }
    const start = (call) =>
      inline(t, (env) => lateOf(stamp(env, source, ascending({ every: EVERY })).mapAsync(call)).sinkTo(sink), {
        checkpointing,
      })
    const job = await start(() => NEVER)
    await halfway.opened
    await job.checkpoint()
    await job.cancel()
    await (
      await start(async (n) => n)
    ).result
    t.deepEqual(sink.output(), LATE_ONES)
  })

  test(`${name}: a lull brings a watermark, and an idle input stops holding time back`, async (t) => {
    const quiet = { a: [] }
    const job = await inline(t, (env) =>
      sizes(
        stamp(env, logSource({ a: [5, 25] }), ascending()).union(
          stamp(env, logSource(quiet), ascending().withIdleness(30)),
        ),
      ),
    )
    await watermarkIs(job, 24)
    t.is((await metricsOf(job, 'sizes')).recordsOut, 1)
  })

  test(`${name}: an input that is held back does not go idle`, async (t) => {
    const [sink, seen, control] = [gate(), [], idlenessControl()]
    const job = await inline(t, (env) => {
      control.addTo(env)
      const held = stamp(env, endedSource({ a: range(100) }, { batch: 10 }), ascending({ idleness: 20, every: 1 }))
      held.addSink(() => sink.opened)
      sizes(held.union(env.fromSource(logSource({ a: [1000] }), ascending()))).addSink(into(seen))
    })
    await watermarkIs(job, 8)
    await control.goesIdle(job)
    sink.open()
    await watermarkIs(job, 999)
    t.deepEqual(
      seen,
      range(10).map((n) => [n * 10, 10]),
    )
  })

  test(`${name}: an input that always has records does not go idle, however short the timeout`, async (t) => {
    const busy = {
      *read() {
        for (let n = 0; ; n++) yield { records: [0], position: n, caughtUp: true }
      },
    }
    const control = idlenessControl()
    const job = await inline(t, (env) => {
      control.addTo(env)
      sizes(stamp(env, busy, ascending({ idleness: 1 })).union(env.fromSource(logSource({ a: [1000] }), ascending())))
    })
    await control.goesIdle(job)
    t.is((await metricsOf(job, 'sizes')).watermark, -1)
    await job.cancel()
  })

  test(`${name}: withAdvanceWhenQuiet closes the last window`, async (t) => {
    const seen = []
    await inline(t, (env) =>
      sizes(stamp(env, logSource({ a: [1, 2] }), ascending().withAdvanceWhenQuiet(20))).addSink(into(seen)),
    )
    await until(() => seen.length > 0)
    t.deepEqual(seen, [[0, 2]])
  })

  test(`${name}: a timestamp from the future is counted, and moves no watermark`, async (t) => {
    const job = await inline(t, (env) =>
      sizes(stamp(env, logSource({ a: [1, 8e15, 3] }), ascending().withMaxFutureSkew(1000)).name(`${name} skew`)),
    )
    await watermarkIs(job, 2)
    t.like(await metricsOf(job, `${name} skew`), { recordsOut: 3, counters: { futureTimestamps: 1 } })
    await warned('FUTURE_TIMESTAMP', `${name} skew`)
  })

  test(`${name}: a custom generator emits on events and periodically`, async (t) => {
    let periodic = -Infinity
    const strategy = WatermarkStrategy.forGenerator(() => ({
      onEvent: (n, _time, output) => void (n === 15 && output.emitWatermark(12)),
      onPeriodicEmit: (output) => output.emitWatermark(periodic),
    })).withTimestampAssigner((n) => new Date(n))
    const job = await inline(t, (env) => sizes(stamp(env, logSource({ a: [1, 15, 2] }), strategy)))
    await watermarkIs(job, 12)
    periodic = 50
    await watermarkIs(job, 50)
    t.like(await metricsOf(job, 'sizes'), { late: 1, recordsOut: 2, stateEntries: 0 })
  })
}

test('the time that records spend in mapAsync is not idleness', async (t) => {
  const [call, seen, control] = [gate(), [], idlenessControl()]
  const job = await inline(t, (env) => {
    control.addTo(env)
    const slow = env
      .fromSource(endedSource({ a: [1] }))
      .mapAsync((n) => call.opened.then(() => n))
      .assignTimestampsAndWatermarks(ascending({ idleness: 20 }))
    sizes(slow.union(env.fromSource(logSource({ a: [1000] }), ascending()))).addSink(into(seen))
  })
  await control.goesIdle(job)
  call.open()
  await watermarkIs(job, 999)
  t.deepEqual(seen, [[0, 1]])
})

test('a branch that gets nothing from a busy mapAsync does go idle', async (t) => {
  const trickle = {
    async *read() {
      for (;;) yield sleep(2, { records: [1], position: 0 })
    },
  }
  const job = await inline(t, (env) => {
    const none = env
      .fromSource(trickle)
      .mapAsync((n) => sleep(50, n))
      .filter(() => false)
    sizes(
      none
        .assignTimestampsAndWatermarks(ascending({ idleness: 20 }))
        .union(env.fromSource(logSource({ a: [1000] }), ascending())),
    )
  })
  t.true(await watermarkIs(job, 999))
})

for (const parallelism of [1, 3]) {
  test(`each split has its own watermark, and heldBy names the slowest (parallelism ${parallelism})`, async (t) => {
    const logs = { fast: [100], slow: [5] }
    const source = logSource(logs)
    const job = await hosted(t, (env) => sizes(env.fromSource(source, ascending()).name('feed')), { parallelism })
    await watermarkIs(job, 4)
    t.is((await metricsOf(job, 'sizes')).heldBy, 'feed, split slow')
    logs.slow.push(6, 200)
    await watermarkIs(job, 99)
    t.like(await metricsOf(job, 'sizes'), { heldBy: 'feed, split fast', late: 0 })
    source.end('fast')
    await watermarkIs(job, 199)
  })
}

test('while the splits that have not ended are idle, the watermark stays finite', async (t) => {
  const [logs, seen] = [{ ends: [5], idles: [15] }, []]
  const [source, control] = [logSource(logs), idlenessControl()]
  const build = (env) => {
    control.addTo(env)
    sizes(env.fromSource(source, ascending({ idleness: 10 }))).addSink(into(seen))
  }
  const job = await hosted(t, build, { parallelism: 2 })
  await watermarkIs(job, 14)
  source.end('ends')
  await control.goesIdle(job)
  logs.idles.push(16)
  source.end()
  await job.result
  t.deepEqual(seen, [
    [0, 1],
    [10, 2],
  ])
})

test('a watermark does not go back after a rescale, so no window fires twice', async (t) => {
  const [logs, seen, checkpointing] = [{ a: [1, 30], b: [2, 30] }, [], onDemand(t)]
  const source = logSource(logs)
  const start = (parallelism) =>
    hosted(t, (env) => sizes(env.fromSource(source, ascending())).addSink(into(seen)), { parallelism, checkpointing })
  const job = await start(1)
  await watermarkIs(job, 29)
  await job.stop()
  logs.a.push(3)
  source.end()
  await (
    await start(3)
  ).result
  t.deepEqual(seen, [
    [0, 2],
    [30, 2],
  ])
})

test('a job that dropped late records says so', async (t) => {
  const { metrics } = await run(t, (env) =>
    sizes(env.fromSource(endedSource({ a: [50, 1, 2] }), ascending({ every: 1 }))).name('dropper'),
  )
  t.is(metrics.operators[1].late, 2)
  t.regex(await warned('LATE_RECORDS', "'dropper' dropped a late"), /out-of-orderness/)
  await warned('LATE_RECORDS', "'dropper' dropped 2")
})

test('event time that stands still is reported, with the input and the fix', async (t) => {
  const job = await startTestJob((_env, io) => void sizes(io.input('busy').union(io.input('silent'))).name('stalled'))
  await job.push('busy', 1, 1)
  await job.watermark('busy', 100)
  await job.setProcessingTime(60_000)
  t.regex(await warned('EVENT_TIME_STALLED', "'stalled'"), /held by 'silent'.*withIdleness/)
  await job.close()
})
