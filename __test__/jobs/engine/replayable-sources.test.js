import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import test from 'ava'
import { ListStateDescriptor } from 'tailrace'
import { startTestJob } from 'tailrace/testing'
import { failingOnce, hosted, inline, logSource, memorySink, onDemand, run } from '../../support/jobs.js'
import { range, sorted } from '../../support/lists.js'
import { NEVER, steady, until } from '../../support/waiting.js'

const NEXT = new ListStateDescriptor('next')

function counter(length, more) {
  return {
    initializeState(ctx) {
      this.list = ctx.getListState(NEXT)
      this.next = this.list.get()[0] ?? 0
    },
    async run(ctx) {
      while (this.next < length && !ctx.signal.aborted) {
        ctx.collect(this.next++)
        await ctx.ready()
      }
    },
    snapshotState() {
      this.list.update([this.next])
    },
    ...more,
  }
}

const STYLES = {
  'saves at once': {},
  'saves after a wait': {
    async snapshotState() {
      const { next } = this
      await nextTurn()
      this.list.update([next])
    },
  },
  'keeps its list up to date as it runs': {
    async run(ctx) {
      for (let next = this.next; !ctx.signal.aborted; await ctx.ready()) {
        ctx.collect(next++)
        this.list.update([next])
      }
    },
    snapshotState() {},
  },
}

for (const [style, methods] of Object.entries(STYLES)) {
  test(`each record of a busy source that ${style} is committed once, through cancels and a stop`, async (t) => {
    const [checkpointing, sink] = [{ ...onDemand(t), interval: 1 }, memorySink({ write: () => nextTurn() })]
    for (const [parallelism, ending] of [
      [1, 'cancel'],
      [2, 'cancel'],
      [1, 'stop'],
      [2, 'stop'],
    ]) {
      const before = sink.output().length
      const build = (env) => env.addSource(counter(Infinity, methods)).rebalance().sinkTo(sink)
      const job = await hosted(t, build, { checkpointing, parallelism })
      await until(() => sink.output().length > before + 5000)
      await job[ending]()
    }
    const output = sorted(sink.output())
    t.is(
      output.findIndex((n, at) => n !== at),
      -1,
    )
  })
}

test('a chained function has had exactly what was collected before the call, even through a flatMap', async (t) => {
  const pairs = []
  const source = counter(Infinity, { snapshotState: () => void pairs.push([source.next * 20]) })
  let seen = 0
  const fn = { processElement: () => void seen++, snapshotState: () => void pairs.at(-1).push(seen) }
  const build = (env) =>
    env
      .addSource(source)
      .flatMap(() => range(20))
      .process(fn)
  const job = await inline(t, build, { checkpointing: { ...onDemand(t), interval: 1 } })
  await until(() => pairs.length > 5)
  await job.stop()
  t.true(seen > 0)
  t.deepEqual(
    pairs.filter(([collected, had]) => collected !== had),
    [],
  )
})

test('checkpoints do not undo the backpressure on a source that trickles', async (t) => {
  const source = counter(Infinity, {
    async run(ctx) {
      for (; !ctx.signal.aborted; await nextTurn(), await ctx.ready())
        for (const _ of range(100)) ctx.collect(this.next++)
    },
    snapshotState: () => void snapshots++,
  })
  let snapshots = 0
  const build = (env) => env.addSource(source).mapAsync(() => NEVER, { concurrency: 1 })
  await inline(t, build, { checkpointing: { ...onDemand(t), interval: 1 } })
  await until(() => snapshots > 30)
  t.true((await steady(() => source.next)) < 5000)
})

test('what a source collects after its run has returned for a stop is not lost', async (t) => {
  const [checkpointing, sink] = [onDemand(t), memorySink()]
  const source = counter(Infinity, {
    async run(ctx) {
      this.hasRun = true
      while (!ctx.signal.aborted) await ctx.sleep(1000)
      void nextTurn().then(() => this.isSaved || ctx.collect(this.next++))
    },
    async snapshotState() {
      this.isSaved = this.hasRun
      this.list.update([this.next])
    },
  })
  // The stop waits for this call, and so the record is collected before the last checkpoint.
  const slow = { run: async (ctx) => void (await until(() => ctx.signal.aborted && source.next === 1)) }
  const job = await inline(t, (env) => env.addSource(source).union(env.addSource(slow)).sinkTo(sink), { checkpointing })
  await until(() => source.hasRun)
  await job.stop()
  t.deepEqual([source.list.get(), sink.output()], [[1], [0]])
})

for (const [form, given] of [
  ['an object', (make) => make()],
  ['a factory', (make) => make],
]) {
  test(`a job restarts by default only if its source function, given as ${form}, has snapshotState`, async (t) => {
    const result = async (more, sink) => {
      const fail = failingOnce((n) => n === 50)
      const build = (env) =>
        env
          .addSource(given(() => counter(100, more)))
          .map(fail)
          .sinkTo(sink)
      return (await hosted(t, build, { checkpointing: onDemand(t) })).result
    }
    const sink = memorySink()
    t.is((await result({}, sink)).metrics.restarts, 1)
    t.deepEqual(sink.output(), range(100))
    await t.throwsAsync(result({ snapshotState: undefined }, memorySink()), { message: /once/ })
  })
}

test("under 'at-most-once', a record goes out only when a position after it is durable", async (t) => {
  const [positions, early] = [new Map(), []]
  let [durable, seen] = [0, 0]
  const source = counter(10_000, { snapshotState: (id) => void positions.set(id, source.next) })
  const sink = {
    open: () => ({
      write(records) {
        seen += records.length
        if (records.at(-1) >= durable) early.push(records.at(-1))
      },
      prepare: (id) => id,
    }),
    commit: (id) => void (durable = positions.get(id)),
  }
  const checkpointing = { ...onDemand(t), guarantee: 'at-most-once' }
  await (
    await inline(t, (env) => env.addSource(source).rebalance().sinkTo(sink), { checkpointing })
  ).result
  t.deepEqual([seen, early], [10_000, []])
})

test('a source that had ended does not run again, and keeps its list', async (t) => {
  const sources = []
  const build = (env, io) => {
    sources.push(counter(sources.length + 2))
    io.output('out', env.addSource(sources.at(-1)).union(io.input('open')))
  }
  const job = await startTestJob(build)
  t.teardown(() => job.close())
  for (const _ of range(2)) await job.checkpoint().then(() => job.restart())
  t.deepEqual(
    job.take('out').map(({ value }) => value),
    [0, 1],
  )
  t.deepEqual(sources.at(-1).list.get(), [2])
})

test('the list of a source function is unclaimed if another kind of source takes its uid', async (t) => {
  const job = await startTestJob((env) => void env.addSource(counter(1)).uid('in'))
  t.teardown(() => job.close())
  await job.checkpoint()
  const { cause } = await t.throwsAsync(job.restart({ build: (env) => void env.fromSource(logSource({})).uid('in') }))
  t.is(cause.code, 'TAILRACE_UNCLAIMED_STATE')
})

/** The first attempt fails on record 0, while `run` is in `stall`. `take` gets each later number. */
function restarted(t, stall, take) {
  const sink = memorySink()
  let attempts = 0
  const source = counter(4, {
    async run(ctx) {
      const isFirst = ++attempts === 1
      while (this.next < 4 && !ctx.signal.aborted) {
        const { next } = this
        if (next === 1) await (isFirst ? stall() : sleep(400))
        take(ctx, next)
        this.next++
      }
    },
  })
  const options = { checkpointing: onDemand(t), restart: { attempts: 1, delay: 1 } }
  return run(t, (env) => env.addSource(source).map(failingOnce()).sinkTo(sink), options).then(() => sink.output())
}

test('a run that outlives its attempt does not move the position of the next', async (t) => {
  const heedless = (ctx, n) => ctx.collect(n)
  const careful = (ctx, n) => ctx.signal.aborted || ctx.collect(n)
  for (const take of [heedless, careful]) t.deepEqual(await restarted(t, () => sleep(300), take), range(4))
})

test('a restart fails if the earlier run of the same object does not return', async (t) => {
  const result = restarted(
    t,
    () => NEVER,
    (ctx, n) => ctx.collect(n),
  )
  await t.throwsAsync(result, { message: /run\(\) of an earlier attempt has not returned after 5 s/ })
})

test("after its attempt has closed, collect throws the signal's reason only in a function with snapshotState", async (t) => {
  for (const snapshotState of [() => {}, undefined]) {
    let context
    const source = { run: (ctx) => ((context = ctx), NEVER), snapshotState }
    const job = await inline(t, (env) => env.addSource(source).sinkTo(memorySink()))
    await until(() => context !== undefined)
    await job.cancel()
    if (snapshotState === undefined) t.notThrows(() => context.collect(1))
    else t.throws(() => context.collect(1), { any: true, is: context.signal.reason })
  }
})
