import test from 'ava'
import { OutputTag, RichSourceFunction } from 'tailrace'
import {
  endedSource,
  failingOnce,
  hosted,
  HOUR,
  inline,
  logSource,
  metricsOf,
  onDemand,
  run,
} from '../../support/jobs.js'
import { into, range, sorted } from '../../support/lists.js'
import { gate, NEVER, steady, until } from '../../support/waiting.js'
import { warned } from '../../support/warnings.js'

test('splits are assigned to the tasks, and each is read once', async (t) => {
  const seen = []
  const job = await hosted(
    t,
    (env) => {
      let task
      env
        .fromSource(endedSource({ a: [1], b: [2], c: [3] }))
        .process({ open: ({ taskIndex }) => void (task = taskIndex), processElement: (n) => void seen.push([task, n]) })
    },
    { parallelism: 4 },
  )
  await job.result
  t.deepEqual(sorted(seen.map(([, n]) => n)), [1, 2, 3])
  t.is(new Set(seen.map(([task]) => task)).size, 3)
})

test('a source that discovers splits outlives them, and asks for each start once', async (t) => {
  const [logs, asked, seen, checkpointing] = [{ a: [1, 2] }, [], [], onDemand(t)]
  const source = logSource(logs, {
    discoverEvery: 2,
    startPosition: (split, later) => (asked.push([split, later]), later ? 0 : 1),
  })
  source.end('a', 'b', 'c')
  const start = (parallelism) =>
    hosted(t, (env) => env.fromSource(source).addSink(into(seen)), { parallelism, checkpointing })
  const first = await start(2)
  await until(() => seen.length === 1)
  logs.b = [3]
  await until(() => seen.length === 2)
  t.is((await first.stop()).status, 'stopped')
  logs.c = [4]
  await start(3)
  await until(() => seen.length === 3)
  t.deepEqual(seen, [2, 3, 4])
  t.deepEqual(asked, [
    ['a', false],
    ['b', true],
    ['c', true],
  ])
})

test('a start position is saved before it is read from', async (t) => {
  const starts = []
  let latest = 0
  const source = {
    startPosition: () => ++latest,
    read: (_split, from) => (starts.push(from), [{ records: [1], position: 9 }]),
  }
  await run(t, (env) => env.fromSource(source).map(failingOnce()), {
    checkpointing: onDemand(t),
    restart: { attempts: 1, delay: 0 },
  })
  t.deepEqual(starts, [1, 1])
})

test('checkpoints go on after a split has ended, and it is not read again', async (t) => {
  const [logs, told, seen, checkpointing] = [{ a: [1], b: [2, 3] }, {}, [], onDemand(t)]
  const source = logSource(logs, { checkpointed: (split, position) => void (told[split] = position) })
  source.end('a')
  const start = () => hosted(t, (env) => env.fromSource(source).addSink(into(seen)), { parallelism: 2, checkpointing })
  const job = await start()
  await until(() => seen.length === 3)
  // The end of a split comes in a read after that of its last record.
  await steady(() => seen.length)
  t.deepEqual(told, {})
  await job.checkpoint()
  t.deepEqual(told, { a: 1, b: 2 })
  await job.cancel()
  logs.a.push('after its end')
  logs.b.push(4)
  source.end()
  await (
    await start()
  ).result
  t.deepEqual(sorted(seen), [1, 2, 3, 4])
})

test("a source's failed records fail the job, or go to onError", async (t) => {
  const failure = { record: '{', error: 'Not JSON.', where: 'feed:2' }
  const source = { read: () => [{ records: [1], position: 1, failed: [failure] }] }
  const error = await t.throwsAsync(
    run(t, (env) => env.fromSource(source)),
    { message: /feed:2: Not JSON.*onError/ },
  )
  t.is(error.record, '{')
  const [tag, seen] = [new OutputTag('bad'), []]
  await run(t, (env) => env.fromSource(source).onError(tag).getSideOutput(tag).addSink(into(seen)))
  t.deepEqual(seen, [failure])
})

test('a source that breaks its contract is told how', async (t) => {
  const broken = [
    [{ read: async () => [] }, /async \*read/],
    [{ read: () => [[1]] }, /records: \[/],
    [
      {
        async *read() {
          yield [1]
        },
      },
      /records: \[/,
    ],
    [{ read: () => [{ records: [1], timestamps: [], position: 1 }] }, /1 records and 0 timestamps/],
    [{ read: () => [], listSplits: () => [1] }, /array of strings/],
    [{ read: () => [{ records: [], position: { next() {} } }] }, /next/],
    [
      {
        async *read() {
          yield Promise.reject(new Error('offline'))
        },
      },
      /offline/,
    ],
  ]
  for (const [source, message] of broken) {
    const error = await t.throwsAsync(
      run(t, (env) => env.fromSource(source).name('feed'), { checkpointing: onDemand(t) }),
      { message },
    )
    t.is(error?.operator, 'feed')
  }
})

test('a stop aborts a pending read, lets it clean up, and does not take that for the end', async (t) => {
  const [reading, events] = [gate(), []]
  const source = {
    async *read(_split, _from, signal) {
      try {
        yield { records: [1], position: 1 }
        reading.open()
        await new Promise((resolve) => signal.addEventListener('abort', resolve))
      } finally {
        events.push('cleaned')
      }
    },
  }
  const job = await inline(t, (env) => env.fromSource(source))
  await reading.opened
  t.is((await job.stop()).status, 'stopped')
  t.deepEqual(events, ['cleaned'])
})

const TOTAL = 200_000
const counters = {
  Source: (env, count) =>
    env.fromSource({
      *read() {
        for (let at = 0; at < TOTAL; at += 500) yield { records: range(500, at).map(count), position: at }
      },
    }),
  SourceFunction: (env, count) =>
    env.addSource({
      async run(ctx) {
        for (let n = 0; n < TOTAL; n++) {
          ctx.collect(count(n))
          if (n % 100 === 0) await ctx.ready()
        }
      },
    }),
  iterable: (env, count) =>
    env.fromData(
      (function* () {
        for (let n = 0; n < TOTAL; n++) yield count(n)
      })(),
    ),
}
for (const [kind, from] of Object.entries(counters)) {
  test(`a slow sink holds back a ${kind}, which loses nothing`, async (t) => {
    let [read, written] = [0, 0]
    const sink = gate()
    const job = await inline(t, (env) =>
      from(env, (n) => (read++, n))
        .rebalance()
        .sinkTo({ open: () => ({ write: (records) => ((written += records.length), sink.opened) }) }),
    )
    await until(() => written > 0)
    t.true((await steady(() => read)) < 20_000)
    sink.open()
    await job.result
    t.is(written, TOTAL)
  })
}

test('a source function may reuse its object, and give timestamps', async (t) => {
  const seen = []
  class Reusing extends RichSourceFunction {
    run(ctx) {
      const order = { goods: { id: this.getRuntimeContext().taskIndex } }
      ctx.collectWithTimestamp(order, 5)
      order.goods.id = 1
      ctx.collect(order)
    }
  }
  await run(t, (env) =>
    env.addSource(new Reusing()).sinkTo({
      open: () => ({ write: (records, times) => records.forEach(({ goods }, i) => seen.push([goods.id, times[i]])) }),
    }),
  )
  t.deepEqual(seen, [
    [0, 5],
    [1, NaN],
  ])
})

test('a stop cancels a source function, ends its sleep and takes its last records; it runs again on resume', async (t) => {
  const [events, checkpointing] = [[], onDemand(t)]
  const source = {
    async run(ctx) {
      events.push('run')
      await ctx.sleep(HOUR)
      ctx.collect(`last ${ctx.signal.aborted}`)
    },
    cancel: () => void events.push('cancel'),
    close: () => void events.push('close'),
  }
  for (const parallelism of [2, 1]) {
    const job = await hosted(t, (env) => env.addSource(source).addSink(into(events)), { parallelism, checkpointing })
    await until(() => events.length > 0)
    t.is((await job.stop()).status, 'stopped')
    t.deepEqual(events.splice(0), ['run', 'cancel', 'last true', 'close'])
  }
})

test('a stop goes on without a source function that ignores it', async (t) => {
  const job = await inline(t, (env) => env.addSource({ run: (ctx) => (ctx.collect(1), NEVER) }).name('deaf'))
  await until(async () => (await metricsOf(job, 'deaf')).recordsOut === 1)
  t.is((await job.stop()).status, 'stopped')
  t.regex(await warned('SOURCE_STUCK', 'deaf'), /ctx.signal/)
})

test('a record collected after run() has returned is reported', async (t) => {
  let context
  await run(t, (env) => env.addSource({ run: (ctx) => void (context = ctx) }).name('hasty'))
  context.collect(1)
  t.regex(await warned('COLLECTED_TOO_LATE', 'hasty'), /Keep run\(\) pending/)
})

test('a stop does not wait for an iterable that has nothing to give', async (t) => {
  const seen = []
  const job = await inline(t, (env) =>
    env
      .fromData(
        (async function* () {
          yield 1
          await NEVER
        })(),
      )
      .addSink(into(seen)),
  )
  await until(() => seen.length === 1)
  t.is((await job.stop()).status, 'stopped')
})

test('an array resumes at its saved index', async (t) => {
  const [seen, checkpointing, controller] = [[], onDemand(t), new AbortController()]
  const build = (data) => (env) => env.fromData(data).addSink((n) => (seen.push(n), controller.abort()))
  t.is((await run(t, build(range(TOTAL)), { checkpointing, signal: controller.signal })).status, 'stopped')
  await t.throwsAsync(run(t, build([1]), { checkpointing }), { message: /now has 1/ })
  await run(t, build(range(TOTAL)), { checkpointing })
  t.true(seen.length === TOTAL && seen.every((n, i) => n === i))
})
