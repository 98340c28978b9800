import { setTimeout as sleep } from 'node:timers/promises'
import test from 'ava'
import { MapStateDescriptor, OutputTag } from 'tailrace'
import {
  ascending,
  COUNT,
  endedSource,
  failingOnce,
  hosted,
  inline,
  logSource,
  memorySink,
  onDemand,
  run,
} from '../../support/jobs.js'
import { into, range, sorted } from '../../support/lists.js'
import { gate, NEVER, steady, until } from '../../support/waiting.js'
import { warned } from '../../support/warnings.js'

const BAD = new OutputTag('bad')
const boom = () => {
  throw new Error('boom')
}

async function outputOf(t, build, options) {
  const seen = []
  await run(t, (env) => build(env).addSink(into(seen)), options)
  return seen
}

test('mapAsync keeps order, with no more than its concurrency at once', async (t) => {
  let [open, most] = [0, 0]
  async function call(n) {
    most = Math.max(most, ++open)
    await sleep(n % 3)
    open--
    return n
  }
  t.deepEqual(await outputOf(t, (env) => env.fromData(range(50)).mapAsync(call, { concurrency: 4 })), range(50))
  t.is(most, 4)
})

test('unordered results pass each other, but not a watermark', async (t) => {
  const [first, seen] = [gate(), []]
  const job = await inline(t, (env) =>
    env
      .fromSource(endedSource({ a: range(4) }), ascending({ every: 2 }))
      .mapAsync(async (n) => (n === 0 && (await first.opened), n), { ordered: false })
      .addSink(into(seen)),
  )
  await until(() => seen.length > 0)
  await steady(() => seen.length)
  first.open()
  await job.result
  t.deepEqual(seen, [1, 0, 2, 3])
})

test('a call that times out is aborted, retried, and then fails with its record', async (t) => {
  const signals = []
  const result = run(t, (env) =>
    env.fromData([7]).mapAsync((_n, signal) => (signals.push(signal), NEVER), { timeout: 5, retries: 2 }),
  )
  t.like(await t.throwsAsync(result, { message: /timed out after 5 ms/ }), { operator: 'mapAsync', record: 7 })
  t.deepEqual(
    signals.map(({ aborted }) => aborted),
    [true, true, true],
  )
})

test('a retry gets the record as it was', async (t) => {
  const fail = failingOnce()
  t.deepEqual(
    await outputOf(t, (env) => env.fromData([{ n: 1 }]).mapAsync(async (record) => fail(++record.n), { retries: 1 })),
    [2],
  )
})

test('calls in flight are checkpointed, and made again at another parallelism', async (t) => {
  const [sink, checkpointing, signals] = [memorySink(), onDemand(t), []]
  const source = logSource({ a: range(5), b: range(5, 5) })
  const start = (call, parallelism) =>
    hosted(t, (env) => env.fromSource(source).mapAsync(call).sinkTo(sink), { parallelism, checkpointing })
  const job = await start((_n, signal) => (signals.push(signal), NEVER), 2)
  await until(() => signals.length === 10)
  await job.checkpoint()
  await job.cancel()
  t.true(signals.every(({ aborted }) => aborted))
  source.end()
  await (
    await start(async (n) => n, 3)
  ).result
  t.deepEqual(sorted(sink.output()), range(10))
})

test('addSink awaits each promise before the next record', async (t) => {
  const events = []
  await run(t, (env) => env.fromData([1, 2]).addSink(async (n) => (events.push(n), await sleep(1), events.push(-n))))
  t.deepEqual(events, [1, -1, 2, -2])
})

test('side outputs reach their readers only', async (t) => {
  const [odd, unread, side] = [new OutputTag('odd'), new OutputTag('unread'), []]
  const main = await outputOf(t, (env) => {
    const stream = env.fromData(range(4)).process({
      processElement: (n, ctx, out) => (ctx.output(unread, n), n % 2 ? ctx.output(odd, n) : out.collect(n)),
    })
    stream.getSideOutput(new OutputTag('odd')).addSink(into(side))
    return stream
  })
  t.deepEqual(
    [main, side],
    [
      [0, 2],
      [1, 3],
    ],
  )
})

const throwing = {
  map: (stream) => stream.map(boom),
  filter: (stream) => stream.filter(boom),
  flatMap: (stream) =>
    stream.flatMap(function* () {
      yield boom()
    }),
  mapAsync: (stream) => stream.mapAsync(async () => boom()),
  process: (stream) => stream.process({ processElement: boom }),
  'key selector': (stream) => stream.keyBy(boom).reduce((a) => a),
  'timestamp assigner': (stream) => stream.assignTimestampsAndWatermarks(ascending({ timestamp: boom })),
}
for (const [name, step] of Object.entries(throwing)) {
  test(`onError catches a ${name} that throws; without it the JobError says where`, async (t) => {
    const seen = []
    const job = await hosted(
      t,
      (env) =>
        step(env.fromData([1, 2]))
          .name('step')
          .onError(BAD)
          .getSideOutput(BAD)
          .addSink(into(seen)),
      { parallelism: 2 },
    )
    await job.result
    t.deepEqual(
      seen,
      [1, 2].map((record) => ({ record, error: 'boom', where: 'step' })),
    )
    const error = await t.throwsAsync(run(t, (env) => step(env.fromData([1])).name('step')))
    t.like(error, { name: 'JobError', operator: 'step', record: 1 })
    t.regex(error.cause.stack, /at .*boom .*streams\.test\.js/)
  })
}

test('what a callback or timer did before it threw stays', async (t) => {
  const failed = []
  const counts = await outputOf(t, (env) => {
    const stream = env
      .fromSource(endedSource({ a: [1, 2] }), ascending())
      .keyBy(() => 'k')
      .process({
        processElement(_n, ctx, out) {
          ctx.getState(COUNT).update((ctx.getState(COUNT).value() ?? 0) + 1)
          ctx.timerService().registerEventTimeTimer(9)
          out.collect(ctx.getState(COUNT).value())
          boom()
        },
        onTimer: (time, _ctx, out) => (out.collect(time), boom()),
      })
    stream
      .onError(BAD)
      .getSideOutput(BAD)
      .addSink(({ record }) => void failed.push(record))
    return stream
  })
  t.deepEqual(counts, [1, 2, 9])
  t.deepEqual(failed, [1, 2, undefined])
})

test('onError catches neither a later operator nor processBroadcastElement', async (t) => {
  const earlier = [
    (env) => env.fromData([1]),
    (env) => env.fromData([1]).flatMap(() => range(5000)),
    (env) => env.fromData([1]).mapAsync(async (n) => n),
    (env) => env.fromSource(endedSource({ a: [1] }), ascending({ every: 1 })),
    (env) =>
      env
        .fromData([1])
        .keyBy(String)
        .process({ processElement: (_n, _ctx, out) => range(5000).forEach((n) => out.collect(n)) }),
  ]
  for (const build of earlier)
    t.is((await t.throwsAsync(run(t, (env) => build(env).onError(BAD).map(boom).name('later')))).operator, 'later')
  const result = run(t, (env) =>
    env
      .fromData([1])
      .connect(env.fromData(['rule']).broadcast(new MapStateDescriptor('rules')))
      .process({ processElement() {}, processBroadcastElement: boom })
      .onError(BAD),
  )
  t.is((await t.throwsAsync(result)).record, 'rule')
})

test('failed records that nothing reads are reported', async (t) => {
  await run(t, (env) => env.fromData([1]).map(boom).name('careless').onError(BAD))
  t.regex(await warned('ERRORS_UNREAD', 'careless'), /getSideOutput.*boom/)
})

test('a record stays as it was emitted, whatever its emitter and other readers do', async (t) => {
  const [data, shared] = [[{ n: 1 }, { n: 2 }], { n: 0 }]
  const spoil = (record) => void (record.n = 'spoilt')
  const seen = await outputOf(t, (env) => {
    const source = env.fromData(data)
    source.addSink(spoil)
    const stream = source.map(({ n }) => Object.assign(shared, { n }))
    stream.addSink(spoil)
    const kept = stream.rebalance().filter(Boolean)
    stream.addSink(spoil)
    return kept
  })
  t.deepEqual(seen, [{ n: 1 }, { n: 2 }])
  t.deepEqual(data, seen)
})

test('with copyRecords: false, records are the very objects', async (t) => {
  const record = {}
  t.is((await outputOf(t, (env) => env.fromData([record]).map((same) => same), { copyRecords: false }))[0], record)
})

test("one key's records from one split keep their order through two shuffles and a narrow step", async (t) => {
  const [last, tasks] = [new Map(), new Set()]
  let [count, disorder] = [0, 0]
  const logs = Object.fromEntries(
    ['a', 'b', 'c'].map((split) => [split, range(5000).map((n) => ({ split, key: n % 11, n }))]),
  )
  const job = await hosted(
    t,
    (env) =>
      env
        .fromSource(endedSource(logs))
        .keyBy(({ key }) => key)
        .reduce((_, record) => record)
        .process({
          open: ({ parallelism }) => void tasks.add(parallelism),
          processElement: (record, _ctx, out) => out.collect(record),
        })
        .setParallelism(2)
        .keyBy(({ key }) => `${key}`)
        .addSink(({ split, key, n }) => {
          if (n < last.get(split + key)) disorder++
          last.set(split + key, n)
          count++
        }),
    { parallelism: 4, checkpointing: { ...onDemand(t), interval: 1 } },
  )
  await job.result
  t.deepEqual([count, disorder, [...tasks]], [15_000, 0, [2]])
})
