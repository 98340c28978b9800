import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import test from 'ava'
import { JobError } from 'tailrace'
import { temporaryFolder } from '../../support/folders.js'
import {
  COUNT,
  counting,
  endedSource,
  failingOnce,
  hosted,
  inline,
  logSource,
  memorySink,
  metricsOf,
  onDemand,
  run,
} from '../../support/jobs.js'
import { into, range, sorted } from '../../support/lists.js'
import { until } from '../../support/waiting.js'

const counted =
  (source, sink = memorySink()) =>
  (env) =>
    env
      .fromSource(source)
      .keyBy(() => 'k')
      .process(counting())
      .uid('count')
      .sinkTo(sink)
const countReaches = (job, count) => until(async () => (await job.queryState('count', COUNT, 'k')) === count)

test('checkpoint() resolves once its output is committed, and a resume starts from it', async (t) => {
  const [logs, sink, checkpointing] = [{ a: [1, 2] }, memorySink(), onDemand(t)]
  const build = counted(logSource(logs), sink)
  const first = await inline(t, build, { checkpointing })
  await countReaches(first, 2)
  t.deepEqual(sink.output(), [])
  const ids = await Promise.all([first.checkpoint(), first.checkpoint()])
  t.is(ids[1], ids[0] + 1)
  t.is(sink.output().length, 2)
  t.true((await first.metrics()).checkpoints.lastBytes > 0)
  await t.throwsAsync(inline(t, build, { checkpointing }), { instanceOf: JobError, message: /Another job is using/ })
  logs.a.push(3)
  await countReaches(first, 3)
  await first.cancel()

  const second = await inline(t, build, { checkpointing })
  await countReaches(second, 3)
  t.is((await second.stop()).restoredFrom, ids[1])
  t.deepEqual(sink.output(), [
    ['k', 1],
    ['k', 2],
    ['k', 3],
  ])
})

test('a savepoint starts a new job, whose own checkpoints then win over it', async (t) => {
  const [logs, jobIds, restoreFrom] = [{ a: [1] }, [], join(temporaryFolder(t), 'savepoint')]
  const build = counted(logSource(logs), memorySink({ open: ({ jobId }) => jobIds.push(jobId) }))
  const original = onDemand(t)
  const first = await inline(t, build, { checkpointing: original })
  await countReaches(first, 1)
  await first.savepoint(restoreFrom)
  await first.stop()
  await t.throwsAsync(inline(t, build, { restoreFrom, checkpointing: original }), { message: /do not descend/ })

  const checkpointing = onDemand(t)
  logs.a.push(2)
  for (const [options, read] of [
    [{ restoreFrom }, 1],
    [{ restoreFrom }, 0],
    [{}, 0],
    [{ restoreFrom }, 0],
  ]) {
    const job = await inline(t, build, { ...options, checkpointing })
    await countReaches(job, 2)
    t.is((await job.stop()).metrics.operators[0].recordsOut, read)
  }
  t.not(jobIds[0], jobIds[1])
  t.is(new Set(jobIds).size, 2)
})

test('a savepoint needs no checkpointing, and one that cannot be written leaves the job running', async (t) => {
  const [path, build] = [temporaryFolder(t), counted(logSource({ a: [1, 2] }))]
  const job = await inline(t, build)
  await countReaches(job, 2)
  writeFileSync(join(path, 'file'), '')
  await t.throwsAsync(job.savepoint(join(path, 'file')), { message: /file/ })
  await job.savepoint(join(path, 'good'))
  const restored = await hosted(t, build, { restoreFrom: join(path, 'good'), parallelism: 3 })
  t.is(await restored.queryState('count', COUNT, 'k'), 2)
  t.is((await restored.stop()).metrics.operators[0].recordsOut, 0)
})

test('a job that had finished only redoes its last commits', async (t) => {
  const events = []
  const sink = memorySink({ commit: failingOnce(), open: () => events.push('open') })
  const options = { checkpointing: onDemand(t) }
  const build = (env) =>
    env
      .fromData([1, 2])
      .map((n) => (events.push(n), n))
      .sinkTo(sink)
  await t.throwsAsync(run(t, build, options), { message: /once/ })
  t.deepEqual(sink.output(), [])
  t.is((await run(t, build, options)).status, 'finished')
  t.deepEqual(sink.output(), [1, 2])
  t.deepEqual(events, ['open', 1, 2])
})

for (const step of ['recover', 'open', 'write', 'prepare', 'commit']) {
  test(`a failed ${step} fails the attempt, and the restart loses and repeats nothing`, async (t) => {
    const sink = memorySink({ [step]: failingOnce((given) => step !== 'prepare' || given > 1) })
    const source = endedSource({ a: range(3000), b: range(3000, 3000) })
    const job = await hosted(t, (env) => env.fromSource(source).rebalance().sinkTo(sink), {
      parallelism: 2,
      checkpointing: { directory: temporaryFolder(t), interval: 1 },
      restart: { attempts: 1, delay: 0 },
    })
    const { metrics } = await job.result
    t.is(metrics.restarts, 1)
    if (step === 'prepare') t.is(metrics.checkpoints.failed, 1)
    t.deepEqual(sorted(sink.output()), range(6000))
  })
}

test('restored commits come first, then one recover, then the opens', async (t) => {
  const events = []
  const note = (name) => () => void events.push(name)
  const sink = memorySink({ commit: note('commit'), recover: note('recover'), open: note('open') })
  const start = () =>
    hosted(
      t,
      (env) =>
        env
          .fromSource(logSource({ a: [1] }))
          .sinkTo(sink)
          .name('out'),
      { parallelism: 2, checkpointing },
    )
  const checkpointing = onDemand(t)
  const job = await start()
  await until(async () => (await metricsOf(job, 'out')).recordsIn === 1)
  await job.stop()
  events.length = 0
  await (await start()).stop()
  t.deepEqual(events, ['commit', 'recover', 'open', 'open'])
})

test('without checkpointing, a two-phase sink still publishes as the job runs', async (t) => {
  const sink = memorySink()
  await inline(t, (env) => env.fromSource(logSource({ a: [1] })).sinkTo(sink))
  await until(() => sink.output().length > 0)
  t.deepEqual(sink.output(), [1])
})

test("'at-least-once' repeats what followed the last checkpoint", async (t) => {
  const seen = []
  const fail = failingOnce((n) => n === 2)
  await run(t, (env) => env.fromData([1, 2, 3]).addSink((n) => void seen.push(fail(n))), {
    checkpointing: { ...onDemand(t), guarantee: 'at-least-once' },
    restart: { attempts: 1, delay: 0 },
  })
  t.deepEqual(seen, [1, 1, 2, 3])
})

test("'at-most-once' releases a batch only when its position is durable, whenever the batch arrives", async (t) => {
  const [durable, early, seen] = [new Map(), [], []]
  const source = {
    listSplits: () => ['0', '1', '2', '3'],
    async *read(split, position = 0) {
      while (position < 5) {
        // Each delay has the batch arrive at another point of the job's loop.
        for (let turn = 0; turn < Number(split) + position; turn++) await undefined
        yield { records: [[split, ++position]], position }
      }
    },
  }
  const spinning = {
    *read() {
      while (seen.length < 20) yield { records: [], position: 0 }
    },
  }
  const build = (env) => {
    env.fromSource(spinning)
    env
      .fromSource({ ...source, checkpointed: (split, position) => void durable.set(split, position) })
      .addSink(([split, position]) => {
        seen.push(position)
        if (!(durable.get(split) >= position)) early.push([split, position])
      })
  }
  await run(t, build, { checkpointing: { ...onDemand(t), guarantee: 'at-most-once' } })
  t.is(seen.length, 20)
  t.deepEqual(early, [])
})

test("'at-most-once' does not go back on a batch that it has released", async (t) => {
  const told = []
  const source = endedSource(
    { a: range(1000) },
    { batch: 1, checkpointed: (_split, position) => void told.push(position) },
  )
  const build = (env) => env.fromSource(source).addSink(() => {})
  const job = await inline(t, build, { checkpointing: { ...onDemand(t), guarantee: 'at-most-once' } })
  // The second of each pair begins as soon as the first has released its batch.
  while (told.at(-1) === undefined || told.at(-1) < 10) await Promise.all([job.checkpoint(), job.checkpoint()])
  t.deepEqual(told, sorted(told))
})

test("'at-most-once' loses the batch that failed, and repeats nothing", async (t) => {
  const seen = []
  await run(
    t,
    (env) =>
      env
        .fromSource(endedSource({ a: range(6) }, { batch: 2 }))
        .map(failingOnce((n) => n === 3))
        .addSink(into(seen)),
    {
      checkpointing: { ...onDemand(t), guarantee: 'at-most-once' },
      restart: { attempts: 1, delay: 0 },
    },
  )
  t.deepEqual(seen, [0, 1, 4, 5])
})

test('state and splits follow their job through rescales, and each key keeps its order', async (t) => {
  const logs = { a: [], b: [], c: [], d: [], e: [] }
  const [sink, checkpointing] = [memorySink(), onDemand(t)]
  const build = (env) =>
    env
      .fromSource(logSource(logs, { batch: 7 }))
      .mapAsync(async (record) => record)
      .keyBy(([key]) => key)
      .process({
        processElement: ([, n], ctx, out) =>
          counting().processElement(n, ctx, { collect: ([, count]) => out.collect(count - n) }),
      })
      .sinkTo(sink)
      .name('out')
  for (const [round, parallelism] of [1, 4, 2, 7, 3].entries()) {
    for (const [split, log] of Object.entries(logs))
      for (const n of range(10, round * 10)) log.push(...range(8).map((key) => [`${split}${key}`, n]))
    const job = await hosted(t, build, { parallelism, checkpointing })
    await until(async () => (await metricsOf(job, 'out')).recordsIn >= 400)
    await job.stop()
  }
  t.deepEqual(sink.output(), Array(2000).fill(1))
})
