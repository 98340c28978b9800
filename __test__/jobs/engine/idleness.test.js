// A split is idle only when it is known to have nothing to read.
import { setTimeout as sleep } from 'node:timers/promises'
import test from 'ava'
import { TumblingEventTimeWindows } from 'tailrace'
import { ascending, inline, logSource, memorySink, metricsOf, onDemand } from '../../support/jobs.js'
import { idlenessControl } from '../../support/idleness.js'
import { into } from '../../support/lists.js'
import { gate, NEVER, until } from '../../support/waiting.js'
import { flushWarnings, warned, warningsOf } from '../../support/warnings.js'

const sizes = (stream) =>
  stream
    .windowAll(TumblingEventTimeWindows.of(100))
    .process((records, _window, out) => out.collect(records.length))
    .name('sizes')
const watermarkOf = async (job) => (await metricsOf(job, 'sizes')).watermark

/** Each step is a batch, or a promise that the read waits for. */
function scripted(...steps) {
  return {
    async *read() {
      for (const step of steps) {
        if (step instanceof Promise) await step
        else yield { position: 0, ...step }
      }
    },
  }
}

const WAYS = {
  "a source's strategy": (env, source, strategy) => env.fromSource(source, strategy),
  'an assigner': (env, source, strategy) => env.fromSource(source).assignTimestampsAndWatermarks(strategy),
}

for (const [way, stamp] of Object.entries(WAYS)) {
  for (const option of ['withIdleness', 'withAdvanceWhenQuiet']) {
    test(`${way} with ${option} waits for a slow split that has said it has more`, async (t) => {
      const [answer, control, seen, ahead] = [gate(), idlenessControl(), [], logSource({ a: [500] })]
      const slow = scripted({ records: [1], caughtUp: false }, answer.opened, { records: [2, 3], caughtUp: true })
      const job = await inline(t, (env) => {
        control.addTo(env)
        sizes(stamp(env, slow, ascending({ every: 1 })[option](10)).union(env.fromSource(ahead, ascending()))).addSink(
          into(seen),
        )
      })
      await control.goesIdle(job)
      t.is(await watermarkOf(job), 0)
      answer.open()
      ahead.end()
      await job.result
      t.deepEqual(seen, [3, 1])
    })
  }
}

for (const [way, stamp] of Object.entries(WAYS)) {
  test(`${way} waits for a split that has not been read yet`, async (t) => {
    const [checkpointing, saved] = [onDemand(t), gate()]
    const start = (logs, control, prepare) => {
      const build = (env) => {
        control.addTo(env)
        env.fromSource(logSource({ none: [] })).sinkTo(memorySink({ prepare }))
        const source = logSource(logs, { startPosition: () => 0 })
        const ahead = env.fromSource(logSource({ a: logs.new === undefined ? [] : [500] }), ascending())
        sizes(stamp(env, source, ascending({ idleness: 10 })).union(ahead))
      }
      return inline(t, build, { checkpointing })
    }
    await (await start({ old: [] }, idlenessControl())).stop()
    // A new split is not read until its start position is in a checkpoint.
    const control = idlenessControl()
    const job = await start({ old: [], new: [1] }, control, () => saved.opened)
    await control.goesIdle(job)
    t.not(await watermarkOf(job), 499)
    saved.open()
  })
}

const afterShuffle = (env, source, strategy) =>
  env.fromSource(source).rebalance().assignTimestampsAndWatermarks(strategy)

for (const [way, stamp] of Object.entries({ ...WAYS, 'an assigner in a later stage': afterShuffle })) {
  test(`${way} that is idle holds time back again while the server is away`, async (t) => {
    const [outage, repair, control, logs] = [gate(), gate(), idlenessControl(), { a: [100] }]
    const [quiet, away] = [true, false].map((caughtUp) => ({ records: [], caughtUp }))
    const source = scripted(quiet, outage.opened, away, repair.opened, quiet, NEVER)
    let isAway = false
    const watched = { read: () => noting(source.read(), ({ caughtUp }) => (isAway = !caughtUp)) }
    const job = await inline(t, (env) => {
      control.addTo(env)
      sizes(
        stamp(env, watched, ascending({ idleness: 10 }))
          .connect(env.fromSource(logSource(logs), ascending()))
          .process({
            processElement1() {},
            processElement2() {},
          }),
      )
    })
    await until(async () => (await watermarkOf(job)) === 99)
    outage.open()
    await until(() => isAway)
    logs.a.push(200)
    await control.goesIdle(job)
    t.is(await watermarkOf(job), 99)
    repair.open()
    await until(async () => (await watermarkOf(job)) === 199)
  })
}

/** Tells of each batch once the job has taken it. */
async function* noting(batches, taken) {
  for await (const batch of batches) {
    yield batch
    taken(batch)
  }
}

test('a source that does not say whether it has more goes idle by its silence, with a warning', async (t) => {
  const job = await inline(t, (env) => {
    const silent = (name, batch) => env.fromSource(scripted(batch, NEVER), ascending({ idleness: 10 })).name(name)
    const inputs = [silent('unsaid', { records: [1] }), silent('said', { records: [1], caughtUp: true })]
    sizes(env.fromSource(logSource({ a: [500] }), ascending()).union(...inputs))
  })
  await until(async () => (await watermarkOf(job)) === 499)
  t.regex(await warned('IDLENESS_GUESSED', "'unsaid'"), /caughtUp: false/)
  await flushWarnings()
  t.deepEqual(warningsOf('IDLENESS_GUESSED', "'said'"), [])
})

for (const [way, stamp] of Object.entries(WAYS)) {
  test(`${way} makes watermarks for a trickle that never says caughtUp`, async (t) => {
    let sent = 0
    const trickle = {
      async *read(_split, _from, signal) {
        for (; !signal.aborted; await sleep(20)) yield { records: [100 * sent++], position: sent }
      },
    }
    const seen = []
    await inline(t, (env) => sizes(stamp(env, trickle, ascending())).addSink(into(seen)))
    await until(() => seen.length > 0)
    t.true(sent < 1024)
  })
}
