// A restore must not change a result, or must say why it cannot go on.
import { setTimeout as sleep } from 'node:timers/promises'
import test from 'ava'
import { MapStateDescriptor, StreamExecutionEnvironment, TumblingEventTimeWindows } from 'tailrace'
import { startTestJob } from 'tailrace/testing'
import { temporaryFolder } from '../../support/folders.js'
import { ascending, logSource } from '../../support/jobs.js'
import { range } from '../../support/lists.js'
import { until } from '../../support/waiting.js'
import { warningsOf } from '../../support/warnings.js'

const RULES = new MapStateDescriptor('rules')
const values = (job) => job.take('out').map(({ value }) => value)
const ruled = () => ({
  processElement: (n, ctx, out) => out.collect([n, ctx.getBroadcastState(RULES).get('rule')]),
  processBroadcastElement: (rule, ctx) => ctx.getBroadcastState(RULES).put('rule', rule),
})

async function testJob(t, build, options) {
  const job = await startTestJob(build, options)
  t.teardown(() => job.close().catch(() => {}))
  return job
}

for (const parallelism of [1, 2, 3]) {
  test(`event-time rules do not come early for a slow split that goes from 2 tasks to ${parallelism}`, async (t) => {
    const logs = { fast: [1000], slow: [50] }
    const build = (env, io) => {
      const both = env
        .fromSource(logSource(logs), ascending())
        .connect(io.input('rules').broadcast(RULES), { ordering: 'event-time' })
      io.output('out', both.process(ruled()).name('uneven'))
    }
    const job = await testJob(t, build, { parallelism: 2 })
    for (const time of [10, 500]) await job.push('rules', time, time)
    await job.watermark('rules', 2000)
    await job.checkpoint()
    logs.slow.push(60, 600, 3000)
    logs.fast.push(3000)
    await job.restart({ parallelism })
    const seen = []
    await until(async () => (await job.watermark('rules', 2000), seen.push(...values(job)) === 4))
    t.deepEqual(
      seen.toSorted(([a], [b]) => a - b),
      [
        [50, 10],
        [60, 10],
        [600, 500],
        [1000, 500],
      ],
    )
    t.deepEqual(warningsOf('BROADCAST_DIVERGED', 'uneven'), [])
  })

  test(`watermarks keep their places in a bootstrap wait that goes from 2 tasks to ${parallelism}`, async (t) => {
    const build = (_env, io) => {
      const rules = io.input('rules', { caughtUp: false, watermarks: false }).broadcast(RULES)
      const fn = {
        ...ruled(),
        processElement: (_n, ctx, out) => out.collect([ctx.timestamp(), ctx.currentWatermark()]),
      }
      io.output(
        'out',
        io
          .input('in')
          .keyBy((n) => n)
          .connect(rules)
          .process(fn),
      )
    }
    const job = await testJob(t, build, { parallelism: 2 })
    await job.push('in', 'k', 10)
    await job.watermark('in', 200)
    await job.push('in', 'k', 20)
    await job.push('in', 'k', 250)
    await job.checkpoint()
    await job.restart({ parallelism })
    await job.caughtUp('rules')
    t.deepEqual(values(job), [
      [10, -Infinity],
      [20, 200],
      [250, 200],
    ])
  })
}

test('a checkpoint covers only what a loop over executeAndCollect() has consumed', async (t) => {
  const checkpointing = { directory: temporaryFolder(t), interval: 1 }
  const records = () =>
    StreamExecutionEnvironment.getExecutionEnvironment({ checkpointing })
      .fromSource({
        *read(_split, from = 0) {
          for (let at = from; at < 30; at += 10) yield { records: range(10, at), position: at + 10 }
        },
      })
      .executeAndCollect()
  for await (const n of records()) {
    await sleep(10)
    if (n === 17) break
  }
  const rest = []
  for await (const n of records()) rest.push(n)
  t.deepEqual(rest.slice(-12), range(12, 18))
})

test('early results go on after their interval is changed, or removed and put back', async (t) => {
  const every = (interval) => (_env, io) => {
    const windows = io
      .input('in')
      .keyBy(() => 'k')
      .window(TumblingEventTimeWindows.of(1e6))
    io.output(
      'out',
      (interval === undefined ? windows : windows.earlyResults(interval)).reduce((a, b) => a + b),
    )
  }
  const job = await testJob(t, every(1000))
  const change = async (interval) => (await job.checkpoint(), job.restart({ build: every(interval) }))
  await job.push('in', 1, 1)
  await change(300)
  await job.setProcessingTime(300)
  t.deepEqual(values(job), [1])

  await job.push('in', 1, 1)
  await change(undefined)
  await job.setProcessingTime(2000)
  await change(300)
  await job.push('in', 1, 1)
  await job.setProcessingTime(2100)
  t.deepEqual(values(job), [3])
})

test('open count windows of another size or slide are refused', async (t) => {
  const counted = (shape) => (_env, io) =>
    io
      .input('in')
      .keyBy(() => 'k')
      .countWindow(...shape)
      .reduce((a, b) => a + b)
  for (const [before, after] of [
    [[5], [2]],
    [
      [5, 2],
      [4, 2],
    ],
    [
      [5, 2],
      [5, 3],
    ],
  ]) {
    const job = await testJob(t, counted(before))
    await job.push('in', 1)
    await job.checkpoint()
    await t.throwsAsync(job.restart({ build: counted(after) }), {
      message: /count windows of 5.*Change the window back/,
    })
  }
})
