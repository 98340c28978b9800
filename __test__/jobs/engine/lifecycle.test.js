import { execFile } from 'node:child_process'
import { getEventListeners } from 'node:events'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import test from 'ava'
import { JobError, ListStateDescriptor, MapStateDescriptor, TumblingEventTimeWindows } from 'tailrace'
import { temporaryFolder } from '../../support/folders.js'
import {
  ascending,
  COUNT,
  counting,
  endedSource,
  failingOnce,
  hosted,
  HOUR,
  inline,
  logSource,
  memorySink,
  metricsOf,
  onDemand,
  run,
} from '../../support/jobs.js'
import { into, range } from '../../support/lists.js'
import { builds } from '../../support/modules/hosted.js'
import { startOnThisThread } from '../../support/on-this-thread.js'
import { gate, NEVER, steady, until } from '../../support/waiting.js'
import { warned, warningsOf } from '../../support/warnings.js'

const passing = (lifecycle) => ({ processElement: (record, _ctx, out) => out.collect(record), ...lifecycle })
const endless = {
  *read(_split, position = 0) {
    for (;;) yield { records: range(100, position), position: (position += 100) }
  },
}

test('a result has its status, and the metrics and counters of each operator, summed over its tasks', async (t) => {
  const job = await hosted(
    t,
    (env) => {
      let seen
      env
        .fromData(range(10))
        .filter((n) => n < 6)
        .keyBy((n) => n)
        .process({ open: (runtime) => void (seen = runtime.counter('seen')), processElement: () => seen.inc(2) })
        .name('counts')
    },
    { parallelism: 3 },
  )
  const { status, restoredFrom, metrics } = await job.result
  t.deepEqual([status, restoredFrom, metrics.restarts], ['finished', undefined, 0])
  t.like(metrics.operators, [
    { name: 'fromData', recordsOut: 10 },
    { name: 'filter', recordsIn: 10, recordsOut: 6 },
    { name: 'counts', recordsIn: 6, recordsOut: 0, watermark: Infinity, heldBy: undefined, counters: { seen: 12 } },
  ])
  t.deepEqual(await job.metrics(), metrics)
  t.is((await job.stop()).status, 'finished')
  t.is((await job.cancel()).status, 'finished')
  await t.throwsAsync(job.savepoint(temporaryFolder(t)), { message: /has ended/ })
})

test("options override the module's field by field", async (t) => {
  const calls = []
  const fail = gate()
  const index = builds.push((env, args) => {
    calls.push(args.slice(1))
    env.addSource({ run: () => fail.opened.then(() => Promise.reject(new Error('down'))) }).name('overridden')
  })
  const job = await startOnThisThread(new URL('../../support/modules/with-options.js', import.meta.url), {
    args: [String(index - 1), 'x'],
    parallelism: undefined,
    checkpointing: { directory: temporaryFolder(t) },
    restart: { attempts: 1 },
  })
  t.deepEqual(calls, [['x'], ['x']])
  await until(async () => (await job.metrics()).checkpoints.completed > 5)
  fail.open()
  await warned('RESTART', 'overridden')
  // The module's delay of an hour still holds, while a job with the default delay restarts twice.
  const failing = (env) => env.addSource({ run: () => Promise.reject(new Error('down')) }).name('default delay')
  await t.throwsAsync(run(t, failing, { restart: { attempts: 2 } }))
  t.is(warningsOf('RESTART', 'default delay').length, 2)
  t.like(await job.cancel(), { status: 'cancelled', metrics: { restarts: 0 } })
})

test('wrong options are refused by name', async (t) => {
  const refused = [
    [{ parallelism: 2 }, /defineJob/],
    [{ keyGroups: 40_000 }, /keyGroups.*32768/],
    [{ paralelism: 1 }, /paralelism/],
    [{ checkpointing: { interval: 0 } }, /checkpointing.interval/],
    [{ checkpointing: { guarantee: 'twice' } }, /at-most-once/],
    [{ restart: { attempts: -1 } }, /restart.attempts/],
    [{ signal: {} }, /AbortSignal/],
    [{ restoreFrom: `${temporaryFolder(t)}/absent` }, /absent/],
  ]
  for (const [options, message] of refused)
    await t.throwsAsync(
      run(t, (env) => env.fromData([]), options),
      { message },
    )
  await t.throwsAsync(
    hosted(t, (env) => env.fromData([]), { parallelism: 3, keyGroups: 2 }),
    { message: /2 key groups/ },
  )
  let built = 0
  await t.throwsAsync(
    hosted(t, (env) => env.fromData([]).name(`v${built++}`), { parallelism: 2 }),
    { message: /different jobs/ },
  )
})

test('stop() commits all that was read, and the next run goes on from there', async (t) => {
  const sink = memorySink()
  const checkpointing = onDemand(t)
  for (let round = 0; round < 3; round++) {
    let seen = 0
    const job = await inline(
      t,
      (env) =>
        env
          .fromSource(endless)
          .mapAsync(async (n) => (seen++, n))
          .rebalance()
          .sinkTo(sink),
      { checkpointing },
    )
    await until(() => seen > 0)
    const before = sink.output().length
    const { status, metrics } = await job.stop()
    t.is(status, 'stopped')
    t.is(sink.output().length - before, metrics.operators[0].recordsOut)
  }
  t.deepEqual(sink.output(), range(sink.output().length))
})

test('stop() saves open windows and does not fire them', async (t) => {
  const sums = []
  const source = logSource({ a: [1, 2, 3] })
  const options = { checkpointing: onDemand(t) }
  const build = (env) =>
    env
      .fromSource(source, ascending())
      .windowAll(TumblingEventTimeWindows.of(10))
      .reduce((a, b) => a + b)
      .addSink(into(sums))
  const job = await inline(t, build, options)
  await until(async () => (await metricsOf(job, 'window')).recordsIn === 3)
  await job.stop()
  t.deepEqual(sums, [])
  source.end()
  await run(t, build, options)
  t.deepEqual(sums, [6])
})

test('a signal stops the job, even one aborted beforehand, and keeps no listener', async (t) => {
  const controller = new AbortController()
  const options = { signal: controller.signal }
  const job = await inline(t, (env) => env.fromSource(endless), options)
  controller.abort()
  t.is((await job.result).status, 'stopped')
  t.like(await run(t, (env) => env.fromSource(endless), options), {
    status: 'stopped',
    metrics: { operators: [{ recordsOut: 0 }] },
  })
  t.deepEqual(getEventListeners(controller.signal, 'abort'), [])
})

test('past its timeout, stop() cancels and rejects', async (t) => {
  const writing = gate()
  const job = await inline(t, (env) => env.fromData([1]).addSink(() => (writing.open(), NEVER)))
  await writing.opened
  await t.throwsAsync(job.stop({ timeout: 10 }), { instanceOf: JobError, message: /within 10 ms/ })
  t.is((await job.result).status, 'cancelled')
})

test('a close() that hangs does not outlast the timeout of stop()', async (t) => {
  const closing = gate()
  const job = await inline(t, (env) =>
    env
      .fromSource(logSource({ a: [] }))
      .process(passing({ close: () => (closing.open(), NEVER) }))
      .name('hangs'),
  )
  void job.stop()
  await closing.opened
  t.is((await job.stop({ timeout: 10 })).status, 'stopped')
  t.regex(await warned('CLOSE_HUNG', 'hangs'), /has not returned/)
})

test('a stop during the start waits for open(), reads nothing and closes', async (t) => {
  const [opening, events] = [gate(), []]
  const job = await inline(t, (env) =>
    env
      .fromData([1])
      .process(passing({ open: () => opening.opened, close: () => void events.push('close') }))
      .addSink(into(events)),
  )
  const stopped = job.stop()
  opening.open()
  t.is((await stopped).status, 'stopped')
  t.deepEqual(events, ['close'])
})

test('after a cancel during the start nothing more opens, and a writer that comes late is closed', async (t) => {
  const [opening, events] = [gate(), []]
  const job = await inline(t, (env) => {
    const stream = env.fromData([1])
    stream.sinkTo(memorySink({ open: () => opening.opened, close: () => events.push('closed') }))
    stream.process(passing({ open: () => void events.push('opened') }))
  })
  t.is((await job.cancel()).status, 'cancelled')
  opening.open()
  await steady(() => events.length)
  t.deepEqual(events, ['closed'])
})

test('cancel() commits nothing, and rejects a checkpoint under way', async (t) => {
  const preparing = gate()
  let written = false
  const sink = memorySink({ write: () => void (written = true), prepare: () => written && (preparing.open(), NEVER) })
  const job = await inline(t, (env) => env.fromSource(logSource({ a: [1] })).sinkTo(sink), {
    checkpointing: onDemand(t),
  })
  await until(() => written)
  const rejected = t.throwsAsync(job.checkpoint(), { message: /cancelled/ })
  await preparing.opened
  t.like(await job.cancel(), { status: 'cancelled', metrics: { checkpoints: { failed: 0 } } })
  await rejected
  t.deepEqual(sink.output(), [])
})

test('a stop during a restart skips the delay, and redoes the commit that failed', async (t) => {
  const sink = memorySink({ commit: failingOnce() })
  const job = await inline(
    t,
    (env) =>
      env
        .fromSource(logSource({ a: [1, 2] }))
        .sinkTo(sink)
        .name('interrupted'),
    {
      checkpointing: { directory: temporaryFolder(t), interval: 5 },
      restart: { attempts: 1, delay: HOUR },
    },
  )
  await warned('RESTART', 'interrupted')
  t.is((await job.stop()).status, 'stopped')
  t.deepEqual(sink.output(), [1, 2])
})

test('only a module with checkpoints and sources that replay restarts by default', async (t) => {
  const attempts = async (start, data, options) => {
    let calls = 0
    const job = await start(
      t,
      (env) =>
        env.fromData(data).map(() => {
          throw new Error(`call ${++calls}`)
        }),
      options,
    )
    await t.throwsAsync(job.result, { instanceOf: JobError })
    return calls
  }
  t.is(await attempts(hosted, [1], { checkpointing: onDemand(t) }), 4)
  t.is(await attempts(hosted, new Set([1]), { checkpointing: onDemand(t) }), 1)
  t.is(await attempts(hosted, [1]), 1)
  t.is(await attempts(inline, [1], { checkpointing: onDemand(t) }), 1)
  t.is(await attempts(inline, [1], { restart: { attempts: 2, delay: 0 } }), 3)
})

test("a restart closes and opens an inline job's functions, under the same job id", async (t) => {
  const [events, runtimes] = [[], []]
  const fn = passing({
    open: (runtime) => void (events.push('open'), runtimes.push(runtime)),
    close: () => void events.push('close'),
  })
  const { metrics } = await run(t, (env) => env.fromData([1]).process(fn).map(failingOnce()), {
    restart: { attempts: 1, delay: 0 },
  })
  t.is(metrics.restarts, 1)
  t.deepEqual(events, ['open', 'close', 'open', 'close'])
  t.is(runtimes[0].jobId, runtimes[1].jobId)
  t.not(runtimes[0].attemptId, runtimes[1].attemptId)
})

test('a job does not restart on a spent generator, which would pass for the end of its input', async (t) => {
  const data = range(50_000).values()
  const generator = (function* () {
    yield* data
  })()
  const result = run(t, (env) => env.fromData(generator).name('spent').map(failingOnce()), {
    restart: { attempts: 1, delay: 0 },
  })
  await t.throwsAsync(result, { message: /once/ })
  t.regex(await warned('NO_RESTART', 'spent'), /array/)
})

test('a close() that throws fails a job that had done its work, which is not done again', async (t) => {
  const seen = []
  const result = run(
    t,
    (env) =>
      env
        .fromData([1])
        .process(passing({ close: failingOnce() }))
        .addSink(into(seen)),
    { restart: { attempts: 1, delay: 0 } },
  )
  await t.throwsAsync(result, { instanceOf: JobError, message: /once/ })
  t.deepEqual(seen, [1])
})

test('after a failure everything that was opened is closed, and the first error is the one reported', async (t) => {
  const closed = []
  const result = run(t, (env) =>
    env
      .fromData([1])
      .process(passing({ close: () => Promise.reject(new Error('second')) }))
      .name('bad close')
      .process(passing({ open: () => Promise.reject(new Error('first')), close: () => void closed.push('failed') }))
      .name('bad open')
      .process(passing({ close: () => void closed.push('never opened') })),
  )
  t.like(await t.throwsAsync(result), { operator: 'bad open', cause: { message: 'first' } })
  t.deepEqual(closed, ['failed'])
  t.regex(await warned('CLOSE_FAILED', 'bad close'), /second/)
})

test('a failure that nothing awaits is reported', async (t) => {
  await inline(t, (env) => env.fromData([1]).map(failingOnce()).name('unwatched'))
  await warned('JOB_FAILED', 'unwatched')
  t.is(warningsOf('JOB_FAILED', 'unwatched').length, 1)
})

test('queryState() gives a copy from the task that owns the key', async (t) => {
  const [list, map] = [new ListStateDescriptor('list'), new MapStateDescriptor('map')]
  const job = await hosted(
    t,
    (env) =>
      env
        .fromSource(logSource({ a: range(20) }))
        .keyBy((n) => n % 10)
        .process({
          processElement(n, ctx, out) {
            counting().processElement(n, ctx, out)
            ctx.getListState(list).add({ n })
            ctx.getMapState(map).put(n, 'x')
          },
        })
        .uid('kept'),
    { parallelism: 3 },
  )
  await until(async () => (await metricsOf(job, 'kept')).recordsIn === 20)
  for (const key of range(10)) t.is(await job.queryState('kept', COUNT, key), 2)
  ;(await job.queryState('kept', list, 3))[0].n = 'changed'
  t.deepEqual(await job.queryState('kept', list, 3), [{ n: 3 }, { n: 13 }])
  t.deepEqual(
    await job.queryState('kept', map, 3),
    new Map([
      [3, 'x'],
      [13, 'x'],
    ]),
  )
  t.is(await job.queryState('kept', COUNT, '3'), undefined)
  await t.throwsAsync(job.queryState('lost', COUNT, 1), { message: /'lost'.*'kept'/ })
  await t.throwsAsync(job.queryState('kept', COUNT, undefined), { message: /undefined/ })
  await t.throwsAsync(job.checkpoint(), { message: /checkpointing.directory/ })
  t.is((await job.stop()).status, 'stopped')
})

test('the event loop turns while a job has endless work', async (t) => {
  let timersFired = 0
  const storm = {
    processElement: (_n, ctx) => ctx.timerService().registerEventTimeTimer(0),
    onTimer(time, ctx) {
      timersFired++
      ctx.timerService().registerEventTimeTimer(time + 1)
    },
  }
  const busy = [
    (env) => env.fromSource(endless),
    (env) =>
      env.fromSource({
        async *read() {
          yield* endless.read()
        },
      }),
    (env) =>
      env.fromData(
        (function* () {
          for (;;) yield 1
        })(),
      ),
    (env) =>
      env.fromData(
        (async function* () {
          for (;;) yield 1
        })(),
      ),
    (env) =>
      env
        .fromSource(logSource({ a: [1e15] }), ascending())
        .keyBy(() => 0)
        .process(storm),
  ]
  for (const build of busy) {
    const job = await inline(t, build)
    await until(async () => (await job.metrics()).operators.every(({ recordsIn }) => recordsIn > 0))
    if (build === busy.at(-1)) await until(() => timersFired > 0)
    t.is((await job.cancel()).status, 'cancelled')
  }
})

test('a job with no input at all finishes', async (t) => {
  const job = await hosted(
    t,
    (env) => env.fromSource(endedSource({})).union(env.fromData([])).keyBy(String).process(counting()),
    { parallelism: 2 },
  )
  t.is((await job.result).status, 'finished')
})

for (const [ending, printed] of Object.entries({ stop: 'stopped', cancel: 'cancelled', fail: 'JobError' })) {
  test(`the process exits by itself after a ${ending}`, async (t) => {
    const script = fileURLToPath(new URL('../../support/modules/exits.js', import.meta.url))
    const { stdout } = await promisify(execFile)(process.execPath, [script, ending, temporaryFolder(t)], {
      timeout: 30_000,
    })
    t.is(stdout.trim(), printed)
  })
}
