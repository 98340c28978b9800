import { setTimeout as sleep } from 'node:timers/promises'
import test from 'ava'
import { JobError, MapStateDescriptor } from 'tailrace'
import { startTestJob } from 'tailrace/testing'
import { counting, failingOnce, memorySink } from '../../support/jobs.js'
import { warned } from '../../support/warnings.js'

async function start(t, build, options) {
  const job = await startTestJob(build, options)
  t.teardown(() => job.close())
  return job
}

const values = (job) => job.take('out').map(({ value }) => value)
const keyed = (fn) => (_env, io) => io.output('out', io.input('in').keyBy(String).process(fn()))

test('a call resolves when all that follows from it is out, slow calls included', async (t) => {
  const job = await start(
    t,
    (_env, io) =>
      io.output(
        'out',
        io
          .input('in')
          .rebalance()
          .mapAsync((n) => sleep(20, n)),
      ),
    { parallelism: 2 },
  )
  await job.push('in', 1, 7)
  t.deepEqual(job.take('out'), [{ value: 1, timestamp: 7 }])
  t.deepEqual(job.take('out'), [])
})

test('calls that are not awaited keep their order, each watermark in its place', async (t) => {
  const job = await start(t, (_env, io) =>
    io.output(
      'out',
      io
        .input('a')
        .union(io.input('b'))
        .process({ processElement: (n, ctx, out) => out.collect([n, ctx.currentWatermark()]) }),
    ),
  )
  void job.watermark('b', 9)
  void job.push('a', 1)
  void job.watermark('a', 5)
  void job.push('a', 2)
  await job.push('b', 3)
  t.deepEqual(values(job), [
    [1, -Infinity],
    [2, 5],
    [3, 5],
  ])
})

test('the clock starts at 0 and moves only when told; the end fires no processing-time timer', async (t) => {
  const job = await start(
    t,
    keyed(() => ({
      processElement: (n, ctx) => ctx.timerService().registerProcessingTimeTimer(ctx.currentProcessingTime() + n),
      onTimer: (time, _ctx, out) => out.collect(time),
    })),
  )
  await Promise.all([job.push('in', 1), job.push('in', 2), sleep(10)])
  t.deepEqual(values(job), [])
  await job.setProcessingTime(1)
  await job.end()
  await job.setProcessingTime(5)
  t.deepEqual(values(job), [1])
  await t.throwsAsync(job.setProcessingTime(4), { message: /no earlier than the present 5/ })
})

test('restart() goes back to the last checkpoint, replays nothing, and builds once a task', async (t) => {
  let built = 0
  const job = await start(t, (env, io) => (built++, keyed(counting)(env, io)))
  await job.push('in', 'k')
  await job.checkpoint()
  await job.push('in', 'k')
  await job.restart({ parallelism: 3 })
  await job.push('in', 'k')
  t.deepEqual(
    values(job).map(([, count]) => count),
    [1, 2, 2],
  )
  t.is(built, 4)
})

test('a failure rejects its call and every later one, until a restart', async (t) => {
  const fail = failingOnce()
  const job = await start(t, (_env, io) => io.output('out', io.input('in').map(fail)))
  const error = await t.throwsAsync(job.push('in', 1), { instanceOf: JobError })
  await t.throwsAsync(job.checkpoint(), { is: error })
  await job.restart()
  await job.push('in', 2)
  t.deepEqual(values(job), [2])
})

test('a two-phase sink commits at a checkpoint and at the end', async (t) => {
  const sink = memorySink()
  const job = await start(t, (_env, io) => void io.input('in').sinkTo(sink))
  await job.push('in', 1)
  t.deepEqual(sink.output(), [])
  await job.checkpoint()
  await job.push('in', 2)
  t.deepEqual(sink.output(), [1])
  await job.end()
  t.deepEqual(sink.output(), [1, 2])
})

test('changing a value of read-only broadcast state fails the test job', async (t) => {
  const rules = new MapStateDescriptor('rules')
  const job = await start(
    t,
    (_env, io) =>
      void io
        .input('in')
        .connect(io.input('rules').broadcast(rules))
        .process({
          processElement: (n, ctx) => void (ctx.getBroadcastState(rules).get('k').limit = n),
          processBroadcastElement: (rule, ctx) => ctx.getBroadcastState(rules).put('k', rule),
        }),
  )
  await job.push('rules', { limit: 1 })
  await t.throwsAsync(job.push('in', 2), { instanceOf: JobError })
})

test('a timer that renews itself at the end of input is cut off, and reported', async (t) => {
  const job = await start(t, (_env, io) =>
    io.output(
      'out',
      io
        .input('in')
        .keyBy(String)
        .process({
          processElement: (_n, ctx) => ctx.timerService().registerEventTimeTimer(0),
          onTimer: (time, ctx, out) => (out.collect(time), ctx.timerService().registerEventTimeTimer(time + 1)),
        })
        .name('renewing'),
    ),
  )
  await job.push('in', 1)
  await job.end()
  t.true([1000, 1001].includes(values(job).length))
  await warned('TIMER_CUT_OFF', 'renewing')
})

test('wrong calls say what is wrong', async (t) => {
  const job = await start(t, (_env, io) => io.output('out', io.input('in', { watermarks: false })))
  await t.throwsAsync(job.push('ni', 1), { message: /no input 'ni'.*'in'/ })
  t.throws(() => job.take('tuo'), { message: /no output 'tuo'.*'out'/ })
  await t.throwsAsync(job.push('in', 1, NaN), { message: /NaN/ })
  await t.throwsAsync(job.watermark('in', 1), { message: /watermarks: false/ })
  await job.end('in')
  await t.throwsAsync(job.push('in', 1), { message: /has ended/ })
  await job.close()
  await t.throwsAsync(job.checkpoint(), { message: /closed/ })
})

class Unregistered {
  constructor(key) {
    this.key = key
  }
}

for (const [name, route] of Object.entries({
  keyBy: (stream) => stream.keyBy(({ key }) => key),
  rebalance: (stream) => stream.rebalance(),
})) {
  const build = (_env, io) =>
    io.output(
      'out',
      route(io.input('in').name(`before ${name}`)).map(({ key }) => key),
    )

  test(`a record that cannot be sent fails ${name} among several tasks, wherever it would go`, async (t) => {
    for (let key = 0; key < 8; key++) {
      const job = await start(t, build, { parallelism: 2 })
      await t.throwsAsync(job.push('in', new Unregistered(key)), { message: /registerClass\('Unregistered'/ })
    }
  })

  test(`in one task it passes ${name}, with a warning`, async (t) => {
    const job = await start(t, build)
    await job.push('in', new Unregistered(1))
    t.deepEqual(values(job), [1])
    t.regex(await warned('UNSTORABLE_VALUE', `before ${name}`), /parallelism above 1.*registerClass\('Unregistered'/)
  })
}
