// A job of many shapes at once is stopped, cancelled and failed at seeded points, and resumed at other parallelisms.
import { setTimeout as sleep } from 'node:timers/promises'
import test from 'ava'
import fc from 'fast-check'
import { MapStateDescriptor, TumblingEventTimeWindows } from 'tailrace'
import { temporaryFolder } from '../../support/folders.js'
import { ascending, endedSource, hosted, memorySink } from '../../support/jobs.js'
import { range } from '../../support/lists.js'

const RULES = new MapStateDescriptor('rules')
const LENGTH = 1500
const every = (step, from) => range(LENGTH / step).map((n) => n * step + from)

function build(env, sink, { batch, onRecord }) {
  const from = (name, logs) => env.fromSource(endedSource(logs, { batch }), ascending({ every: 5 })).uid(name)
  const left = from('left', { a: every(3, 0), b: every(3, 1), c: every(3, 2) })
    .mapAsync(async (n) => (onRecord(), n % 50 === 0 && (await sleep(1)), n), { concurrency: 20 })
    .keyBy((n) => n % 10)
  const right = env
    .fromData(every(10, 0))
    .assignTimestampsAndWatermarks(ascending({ every: 3 }))
    .keyBy((n) => n % 10)
  const pairs = left
    .intervalJoin(right)
    .between(0, 10)
    .process({ processElement: (a, b, _ctx, out) => out.collect(`pair ${a} ${b}`) })
  const sizes = left
    .window(TumblingEventTimeWindows.of(100))
    .process((records, { key, start }, out) => out.collect(`window ${key} ${start} ${records.length}`))
  const ruled = left
    .connect(from('rules', { x: every(200, 0).slice(0, 7), y: [50] }).broadcast(RULES), { ordering: 'event-time' })
    .process({
      processElement: (n, ctx, out) => out.collect(`rules ${n} ${ctx.getBroadcastState(RULES).size}`),
      processBroadcastElement: (rule, ctx) => ctx.getBroadcastState(RULES).put(rule, true),
    })
  pairs.union(sizes, ruled).sinkTo(sink)
}

const expected = range(LENGTH).flatMap((n) => [
  ...(n % 10 === 0 ? [n, n + 10].filter((other) => other < LENGTH).map((other) => `pair ${n} ${other}`) : []),
  ...(n % 100 < 10 ? [`window ${n % 10} ${n - (n % 100)} 10`] : []),
  `rules ${n} ${Math.min(7, Math.floor(n / 200) + 1) + Number(n >= 50)}`,
])

const life = fc.record({
  parallelism: fc.integer({ min: 1, max: 4 }),
  batch: fc.integer({ min: 1, max: 40 }),
  after: fc.integer({ min: 1, max: 400 }),
  ending: fc.constantFrom('stop', 'cancel', 'fail'),
})

fc.sample(fc.noBias(fc.array(life, { minLength: 3, maxLength: 6 })), { seed: 1, numRuns: 4 }).forEach((lives, run) => {
  test.serial(`interruptions change no result (run ${run})`, async (t) => {
    const checkpointing = { directory: temporaryFolder(t), interval: 1 }
    let failing = false
    const sink = memorySink({ prepare: () => failing && Promise.reject(new Error('planned')) })
    for (const { parallelism, batch, after, ending } of [...lives, { parallelism: 2, batch: 10 }]) {
      let seen = 0
      failing = false
      const onRecord = () => {
        if (++seen !== after) return
        if (ending === 'fail') failing = true
        else void starting.then((job) => job[ending]())
      }
      const starting = hosted(t, (env) => build(env, sink, { batch, onRecord }), {
        parallelism,
        checkpointing,
        restart: { attempts: 0 },
      })
      await (await starting).result.catch((error) => t.is(error.cause.message, 'planned'))
    }
    t.deepEqual(sink.output().toSorted(), expected.toSorted())
  })
})
