// Checkpoints, stops and rescales while splits or inputs wait for each other. Each compares with a run that had none.
import test from 'ava'
import { MapStateDescriptor, TumblingEventTimeWindows } from 'tailrace'
import {
  ascending,
  COUNT,
  endedSource,
  hosted,
  logSource,
  memorySink,
  metricsOf,
  onDemand,
} from '../../support/jobs.js'
import { range } from '../../support/lists.js'
import { steady, until } from '../../support/waiting.js'

const RULES = new MapStateDescriptor('rules')
const recordsIn = async (job, name) => (await metricsOf(job, name)).recordsIn

async function outputOf(t, build) {
  const sink = memorySink()
  await (
    await hosted(t, (env) => build(env).sinkTo(sink))
  ).result
  return sink.output().toSorted()
}

/** Every record waits for the last rule, which is at the end of the same splits. */
function selfRuled(env, source) {
  const numbers = env.fromSource(source).uid('numbers')
  const rules = numbers.filter((n) => n % 100 === 0).broadcast(RULES)
  return numbers
    .keyBy((n) => n % 50)
    .connect(rules)
    .process({
      processBroadcastElement: (n, ctx) => ctx.getBroadcastState(RULES).put(n, true),
      processElement(n, ctx, out) {
        const count = (ctx.getState(COUNT).value() ?? 0) + 1
        ctx.getState(COUNT).update(count)
        out.collect(`${n} is number ${count} of its key, under ${ctx.getBroadcastState(RULES).size} rules`)
      },
    })
    .uid('ruled')
}

for (const parallelisms of [
  [1, 1, 1],
  [2, 4, 3],
]) {
  test(`one source feeds both sides of a bootstrap, with one credit a channel, in ${parallelisms} tasks`, async (t) => {
    const logs = { even: range(3000).map((n) => 2 * n), odd: range(3000).map((n) => 2 * n + 1) }
    const expected = await outputOf(t, (env) => selfRuled(env, endedSource(logs)))
    t.is(expected.filter((line) => line.endsWith('under 60 rules')).length, 6000)

    let readable
    const source = {
      listSplits: () => Object.keys(logs),
      async *read(split, position = 0, signal) {
        while (position < 3000) {
          await until(() => position < readable || signal.aborted)
          yield { records: logs[split].slice(position, (position += 20)), position }
        }
      },
    }
    const [sink, checkpointing] = [memorySink(), { ...onDemand(t), interval: 5 }]
    const start = (parallelism) =>
      hosted(t, (env) => selfRuled(env, source).sinkTo(sink), { checkpointing, parallelism, credits: 1 })

    for (const [at, parallelism] of parallelisms.slice(0, 2).entries()) {
      readable = 1000 * (at + 1)
      const job = await start(parallelism)
      await until(async () => (await metricsOf(job, 'numbers')).recordsOut >= 1000 && (await job.checkpoint()))
      t.is((await job.stop()).status, 'stopped')
      t.deepEqual(sink.output(), [])
    }
    readable = Infinity
    t.is((await (await start(parallelisms[2])).result).status, 'finished')
    t.deepEqual(sink.output().toSorted(), expected)
  })
}

const windowed = (env, source) =>
  env
    .fromSource(source, ascending().withIdleness(30))
    .uid('numbers')
    .keyBy((n) => n % 3)
    .window(TumblingEventTimeWindows.of(1000))
    .aggregate(
      { createAccumulator: () => 0, add: (_n, count) => count + 1, getResult: (count) => count },
      (count, { key, start }) => `${key} ${start} ${count}`,
    )
    .uid('windows')

for (const parallelisms of [
  [4, 2, 3],
  [1, 5, 2],
]) {
  test(`idle, ended and paused splits go on through rescales ${parallelisms.join(' to ')}`, async (t) => {
    const whole = { ended: range(500), idle: [10, 20, 200_000], slow: range(2500, 0), fast: range(150_000) }
    const expected = await outputOf(t, (env) => windowed(env, endedSource(whole, { batch: 1000 })))

    const logs = { ...whole, idle: whole.idle.slice(0, 2) }
    const plain = logSource(logs, { batch: 1000 })
    plain.end('ended', 'fast')
    let [released, endedReads] = [false, 0]
    const source = {
      listSplits: plain.listSplits,
      async *read(split, from, signal) {
        if (split === 'ended') endedReads++
        if (split !== 'slow') return yield* plain.read(split, from)
        // It holds time back without ever being idle: it has batches, with nothing in them.
        if (from === undefined) yield { records: logs.slow, position: 'read' }
        const mayEnd = () => released || signal.aborted
        while (!mayEnd()) yield { records: [], position: 'read' }
      },
    }
    const [sink, checkpointing] = [memorySink(), onDemand(t)]
    const start = (parallelism) =>
      hosted(t, (env) => windowed(env, source).sinkTo(sink), { checkpointing, parallelism })

    let read = 0
    for (const parallelism of parallelisms.slice(0, 2)) {
      const job = await start(parallelism)
      await until(async () => (await metricsOf(job, 'windows')).watermark >= 2000)
      await until(async () => (await recordsIn(job, 'numbers')) > 5000)
      read += await steady(() => recordsIn(job, 'numbers'))
      t.true(read < 150_000, 'the fast split is paused')
      t.like((await job.stop()).metrics.operators[1], { late: 0, heldBy: 'numbers, split slow' })
      t.deepEqual(
        sink.output().toSorted(),
        expected.filter((line) => Number(line.split(' ')[1]) < 2000),
      )
    }

    logs.idle = whole.idle
    plain.end()
    released = true
    const { metrics } = await (await start(parallelisms[2])).result
    t.is(metrics.operators[1].late, 0)
    t.deepEqual(sink.output().toSorted(), expected)
    t.is(endedReads, 1)
  })
}
