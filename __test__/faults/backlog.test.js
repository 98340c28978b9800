// Checkpoints that interrupt the firing of timers, and so save the records that wait behind them.
import { setTimeout as sleep } from 'node:timers/promises'
import test from 'ava'
import { OutputTag, WatermarkStrategy } from 'tailrace'
import { jobStatusOf } from '../../dist/bundle/internals.js'
import { hosted, logSource, memorySink, metricsOf, onDemand } from '../support/jobs.js'
import { range } from '../support/lists.js'
import { gate, until } from '../support/waiting.js'
import { flushWarnings, warned, warningsOf } from '../support/warnings.js'

const FAILED = new OutputTag('failed')
const KEYS = 8
/** For each key. Every task that has a key then needs several turns to fire them. */
const TIMERS = 3000
/** How long the slow sink takes to write: long enough for a barrier to be overdue, so that the task makes way for it. */
const WRITE_MS = 400
/** The first few set the timers, the next makes them due, and the rest wait behind them. */
const EVENTS = range(40).map((n) => ({ n, time: n < KEYS ? 0 : TIMERS + n }))
const byTime = WatermarkStrategy.forMonotonousTimestamps({ timestamp: ({ time }) => time, every: 1 })
const byKey = ({ n }) => n % KEYS

function onRecord({ n }, ctx, out) {
  if (n < KEYS) for (const time of range(TIMERS, 1)) ctx.timerService().registerEventTimeTimer(time)
  out.collect(`record ${n}`)
}
const onTimer = (time, ctx, out) => out.collect(`timer ${ctx.getCurrentKey()} ${time}`)
const ofKind = (sink, kind) => sink.output().filter((line) => line.startsWith(kind))
const recordLines = (events) => events.map(({ n }) => `record ${n}`).toSorted()

/** `shape` makes the operator with the timers. Each life of the job has one of its own, and the same sink and folder. */
function jobOf(t) {
  const checkpointing = onDemand(t)
  let hold
  const sink = memorySink({ write: (lines) => lines.at(-1).startsWith('timer') && hold?.() })
  const failureSink = memorySink()
  function start(shape, options, source) {
    const build = (env) => {
      const timers = shape(env.fromSource(source, byTime).uid('events')).uid('timers').onError(FAILED)
      timers.sinkTo(sink).uid('results')
      const failures = timers.getSideOutput(FAILED).map(({ record }) => `failed ${record.n}`)
      failures.sinkTo(failureSink).uid('failures')
    }
    return hosted(t, build, { checkpointing, restart: { attempts: 0 }, ...options })
  }
  return {
    sink,
    failureSink,
    /** Takes a checkpoint while a slow sink holds the timers up, and cancels. */
    async interrupt(shape, options) {
      const asked = gate()
      hold = () => asked.opened.then(() => sleep(WRITE_MS))
      const job = await start(shape, options, logSource({ only: EVENTS }))
      await until(async () => (await metricsOf(job, 'events')).recordsOut === EVENTS.length)
      asked.open()
      await job.checkpoint()
      await job.cancel()
    },
    async finish(shape, options) {
      hold = undefined
      const source = logSource({ only: EVENTS })
      source.end()
      return (await start(shape, options, source)).result
    },
  }
}

const keyedBy = (key) => (events) => events.keyBy(key).process({ processElement: onRecord, onTimer })

test('a checkpoint waits for records that cannot be stored, which one thread may pass on', async (t) => {
  const job = jobOf(t)
  const shape = (events) => keyedBy(({ n }) => n % 2)(events.map((event) => ({ ...event, pattern: /x/ })))
  await job.interrupt(shape)
  await job.finish(shape)
  t.deepEqual(ofKind(job.sink, 'record').toSorted(), recordLines(EVENTS))
  t.is(ofKind(job.sink, 'timer').length, 2 * TIMERS)
})

const BAD = range(8, 20)
function failingKey(event) {
  if (BAD.includes(event.n)) throw new Error('no key')
  return byKey(event)
}
/** Such a record stays with the task that sent it, so they are spread over the senders first. */
const spread = (key) => (events) => keyedBy(key)(events.rebalance().map((event) => event))

for (const parallelism of [2, 3, 4]) {
  test(`waiting records whose key fails reach onError once, from 3 tasks to ${parallelism}`, async (t) => {
    const job = jobOf(t)
    await job.interrupt(spread(failingKey), { parallelism: 3 })
    t.true(job.failureSink.output().length < BAD.length)
    await job.finish(spread(failingKey), { parallelism })
    t.deepEqual(
      job.failureSink.output().toSorted(),
      BAD.map((n) => `failed ${n}`),
    )
    t.deepEqual(ofKind(job.sink, 'record').toSorted(), recordLines(EVENTS.filter(({ n }) => !BAD.includes(n))))
    t.is(ofKind(job.sink, 'timer').length, KEYS * TIMERS)
  })

  test(`they go to the owners of their keys when the selector is repaired, from 3 tasks to ${parallelism}`, async (t) => {
    const job = jobOf(t)
    await job.interrupt(spread(failingKey), { parallelism: 3 })
    const failed = job.failureSink.output()
    t.true(failed.length < BAD.length)
    await job.finish(spread(byKey), { parallelism })
    t.deepEqual(job.failureSink.output(), failed)
    const passed = EVENTS.filter(({ n }) => !failed.includes(`failed ${n}`))
    t.deepEqual(ofKind(job.sink, 'record').toSorted(), recordLines(passed))
  })
}

test('records that wait on a second input are not given to a function that has lost it', async (t) => {
  const job = jobOf(t)
  const isLeft = ({ n }) => n < 20
  const twoInputs = (events) =>
    events
      .filter(isLeft)
      .keyBy(byKey)
      .connect(events.filter((event) => !isLeft(event)).keyBy(byKey))
      .process({ processElement1: onRecord, processElement2: onRecord, onTimer })
  await job.interrupt(twoInputs)

  const oneInput = (events) => keyedBy(byKey)(events.filter(isLeft))
  await t.throwsAsync(job.finish(oneInput), { message: /'timers'.*records that wait on a second keyed input/s })
  const right = () => ofKind(job.sink, 'record').filter((line) => !isLeft({ n: Number(line.slice(7)) }))
  const before = right()
  await job.finish(oneInput, { dropUnclaimedState: true })
  t.deepEqual(right(), before)
  t.is(ofKind(job.sink, 'record').length, 20 + before.length)
  t.is(ofKind(job.sink, 'timer').length, KEYS * TIMERS)
})

test('event time is not said to stand still while timers wait for a slow sink', async (t) => {
  const released = gate()
  const sink = memorySink({ write: (lines) => lines.at(-1).startsWith('timer') && released.opened })
  const fn = {
    processElement(event, ctx, out) {
      ctx.timerService().registerEventTimeTimer(2 * TIMERS)
      onRecord(event, ctx, out)
    },
    onTimer,
  }
  const job = await hosted(t, (env) => {
    const events = env.fromSource(logSource({ only: EVENTS }), byTime)
    events.keyBy(byKey).process(fn).name('held up').sinkTo(sink).name('slow')
  })
  const letTimePass = async () => {
    for (const _ of range(2)) await jobStatusOf(job).coordinator.stalls.tick(10_000)
    await flushWarnings()
  }
  await until(async () => (await metricsOf(job, 'slow')).recordsIn > KEYS)
  await letTimePass()
  t.deepEqual(warningsOf('EVENT_TIME_STALLED', 'held up'), [])

  released.open()
  await until(async () => (await metricsOf(job, 'held up')).recordsIn === EVENTS.length)
  await letTimePass()
  await warned('EVENT_TIME_STALLED', 'held up')
})
