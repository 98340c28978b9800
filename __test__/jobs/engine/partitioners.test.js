import test from 'ava'
import { MapStateDescriptor, OutputTag, StreamExecutionEnvironment, TumblingEventTimeWindows } from 'tailrace'
import { startTestJob } from 'tailrace/testing'
import { ascending, hosted, logSource, metricsOf, onDemand } from '../../support/jobs.js'
import { into, range, sorted } from '../../support/lists.js'
import { NEVER, until } from '../../support/waiting.js'

/** Emits [task, record]. */
const placed = () => ({
  open(runtime) {
    this.task = runtime.taskIndex
  },
  processElement(record, _ctx, out) {
    out.collect([this.task, record])
  },
  processBroadcastElement() {},
})
const values = (job) => job.take('out').map(({ value }) => value)
const byTask = (pairs, tasks) => range(tasks).map((task) => pairs.filter(([to]) => to === task).map(([, n]) => n))

async function started(t, build, parallelism) {
  const job = await startTestJob((env, io) => io.output('out', build(io, env)), { parallelism })
  t.teardown(() => job.close())
  return job
}

async function dealt(t, route, count, parallelism) {
  const job = await started(t, (io) => route(io.input('in')).process(placed()), parallelism)
  await Promise.all(range(count).map((n) => job.push('in', n)))
  return byTask(values(job), parallelism)
}

test('partitionCustom sends each record where its function says, in order', async (t) => {
  const route = (stream) => stream.partitionCustom((n, tasks) => tasks - 1 - (n % tasks))
  t.deepEqual(await dealt(t, route, 6, 3), [
    [2, 5],
    [1, 4],
    [0, 3],
  ])
})

test('global sends everything to the first task', async (t) => {
  t.deepEqual(
    (
      await dealt(
        t,
        (stream) =>
          stream
            .rebalance()
            .map((n) => n)
            .global(),
        6,
        3,
      )
    ).map(sorted),
    [range(6), [], []],
  )
})

test('shuffle sends each record to one task, and not in turns', async (t) => {
  const tasks = await dealt(t, (stream) => stream.shuffle(), 900, 3)
  t.deepEqual(sorted(tasks.flat()), range(900))
  for (const own of tasks) t.true(own.length > 150 && own.some((n, at) => own[at + 1] === n + 1))
})

for (const [senders, receivers, shares] of [
  [1, 3, [[0, 1, 2]]],
  [
    2,
    5,
    [
      [0, 1, 2],
      [3, 4],
    ],
  ],
  [5, 2, [[0], [0], [1], [1], [1]]],
  [3, 3, [[0], [1], [2]]],
]) {
  test(`rescale from ${senders} to ${receivers} tasks deals only within a share`, async (t) => {
    const from = (io) => io.input('in').rebalance().process(placed()).setParallelism(senders)
    const job = await started(t, (io) => from(io).rescale().process(placed()).setParallelism(receivers), 5)
    await Promise.all(range(60).map((n) => job.push('in', n)))
    const pairs = values(job)
    t.deepEqual(sorted(pairs.map(([, [, n]]) => n)), range(60))
    const reached = byTask(
      pairs.map(([to, [sender]]) => [sender, to]),
      senders,
    )
    t.deepEqual(
      reached.map((tasks) => sorted([...new Set(tasks)])),
      shares,
    )
  })
}

for (const parallelism of [1, 2]) {
  test(`a bad partition or a throw names the operator and the record, with ${parallelism} tasks`, async (t) => {
    const failure = async (partition) => {
      const source = (io) => io.input('in').name('orders').onError(new OutputTag('failed'))
      const job = await started(t, (io) => source(io).partitionCustom(partition).map(String).name('next'), parallelism)
      const error = await t.throwsAsync(job.push('in', { id: 7 }))
      t.like(error, { operator: 'orders', record: { id: 7 } })
      return error.cause
    }
    for (const result of [parallelism, -1, 0.5, NaN, '0', 0n, undefined, null]) {
      const { code, message } = await failure(() => result)
      t.is(code, 'TAILRACE_BAD_PARTITION')
      t.regex(message, /no task of 'next'/)
    }
    t.is((await failure(() => Promise.resolve(0))).code, 'TAILRACE_ASYNC_CALLBACK')
    t.true((await failure((record) => record.missing.field)) instanceof TypeError)
  })
}

test('a callback that is missing or async is refused when the job is built', (t) => {
  const stream = StreamExecutionEnvironment.getExecutionEnvironment().fromData([])
  t.throws(() => stream.partitionCustom(), { code: 'TAILRACE_BAD_ARGUMENT' })
  t.throws(() => stream.partitionCustom(async () => 0), { code: 'TAILRACE_ASYNC_CALLBACK' })
  t.throws(() => stream.connect(stream).map(String), { message: /^map\(\): the callback for the second stream/ })
  t.throws(() => stream.connect(stream).flatMap(async () => [], String), { code: 'TAILRACE_ASYNC_CALLBACK' })
})

const ROUTES = {
  shuffle: (stream) => stream.shuffle(),
  rescale: (stream) => stream.rescale(),
  global: (stream) => stream.global(),
  partitionCustom: (stream) => stream.partitionCustom((n, tasks) => n % tasks),
  'a connected map': (stream) => stream.connect(stream.filter(() => false)).map(Number, Number),
}

for (const [name, route] of Object.entries(ROUTES)) {
  test(`${name} can be added at a restore: the windows keep their state, and no record is late`, async (t) => {
    const sums = (added) => (_env, io) => {
      const passed = added(io.input('in')).process({ processElement: (n, _ctx, out) => out.collect(n) })
      io.output(
        'out',
        passed.windowAll(TumblingEventTimeWindows.of(10)).reduce((a, b) => a + b),
      )
    }
    const job = await startTestJob(
      sums((stream) => stream),
      { parallelism: 2 },
    )
    t.teardown(() => job.close())
    await job.push('in', 1, 1)
    await job.watermark('in', 1)
    await job.checkpoint()
    await job.restart({ build: sums(route) })
    await Promise.all([2, 3].map((n) => job.push('in', n, n)))
    t.deepEqual(values(job), [])
    await job.watermark('in', 9)
    t.deepEqual(values(job), [6])
  })

  test(`${name} loses nothing between executors, and lets event time through`, async (t) => {
    const [source, counts] = [
      logSource({ even: range(5000).map((n) => 2 * n), odd: range(5000).map((n) => 2 * n + 1) }),
      [],
    ]
    const build = (env) =>
      route(env.fromSource(source, ascending()).setParallelism(2))
        .map(() => 1)
        .windowAll(TumblingEventTimeWindows.of(1000))
        .reduce((a, b) => a + b)
        .addSink(into(counts))
    await hosted(t, build, { parallelism: 3 })
    await until(() => counts.length === 9)
    t.deepEqual(counts, Array(9).fill(1000))
  })
}

test('the tasks that global leaves without records do not hold back watermarks made after it', async (t) => {
  const stamped = (io) => io.input('in').global().assignTimestampsAndWatermarks(ascending())
  const job = await started(
    t,
    (io) =>
      stamped(io)
        .windowAll(TumblingEventTimeWindows.of(10))
        .reduce((a, b) => a + b),
    2,
  )
  await Promise.all([1, 2, 11].map((n) => job.push('in', n)))
  t.deepEqual(values(job), [3])
})

/** Saves 30 records that wait for a bootstrap in two tasks, and releases them in three. */
async function heldThroughRescale(t, route) {
  const rules = (io) => io.input('rules', { caughtUp: false }).broadcast(new MapStateDescriptor('rules'))
  const build = (io) => {
    const input = io.input('in')
    // Without another reader, the input would pause until the bootstrap is over.
    io.output('read', input)
    return route(input).connect(rules(io)).process(placed())
  }
  const job = await started(t, build, 2)
  await Promise.all(range(30).map((n) => job.push('in', n)))
  await job.checkpoint()
  await job.restart({ parallelism: 3 })
  await job.caughtUp('rules')
  return byTask(values(job), 3).map(sorted)
}

test('records held for a bootstrap reach the task that they belong to after a rescale', async (t) => {
  t.deepEqual(await heldThroughRescale(t, ROUTES.global), [range(30), [], []])
  t.deepEqual(
    await heldThroughRescale(t, ROUTES.partitionCustom),
    range(3).map((task) => range(10).map((n) => 3 * n + task)),
  )
})

/** Saves 30 unfinished calls in two executors, and makes them again in three. */
async function calledThroughRescale(t, route) {
  const [checkpointing, pairs] = [onDemand(t), []]
  const start = (call, parallelism) => {
    const build = (env) =>
      route(env.fromSource(logSource({ log: range(30) })))
        .mapAsync((n) => call(n))
        .name('calls')
        .process(placed())
        .addSink(into(pairs))
    return hosted(t, build, { checkpointing, parallelism })
  }
  const first = await start(() => NEVER, 2)
  await until(async () => (await metricsOf(first, 'calls')).recordsIn === 30)
  await first.checkpoint()
  await first.cancel()
  await (await start(async (n) => n, 3)).stop()
  return byTask(pairs, 3).map(sorted)
}

test('unfinished calls of mapAsync reach the task that they belong to after a rescale', async (t) => {
  t.deepEqual(await calledThroughRescale(t, ROUTES.global), [range(30), [], []])
  t.deepEqual(
    await calledThroughRescale(t, ROUTES.partitionCustom),
    range(3).map((task) => range(10).map((n) => 3 * n + task)),
  )
})

test('a partition function that goes by chance neither loses nor doubles saved records', async (t) => {
  const route = (stream) => stream.partitionCustom((_, tasks) => Math.floor(Math.random() * tasks))
  t.deepEqual(sorted((await calledThroughRescale(t, route)).flat()), range(30))
})
