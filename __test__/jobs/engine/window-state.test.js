// The state that a trigger or a window's function keeps for each window.
import { join } from 'node:path'
import test from 'ava'
import {
  CalendarWindows,
  CountEvictor,
  CountTrigger,
  EventTimeSessionWindows,
  GlobalWindows,
  ListStateDescriptor,
  MapStateDescriptor,
  PurgingTrigger,
  ReducingStateDescriptor,
  SlidingEventTimeWindows,
  Time,
  TumblingEventTimeWindows,
  ValueStateDescriptor,
} from 'tailrace'
import { temporaryFolder } from '../../support/folders.js'
import { ascending, HOUR, inline, logSource, metricsOf, onDemand } from '../../support/jobs.js'
import { range } from '../../support/lists.js'
import { tailrace } from '../../support/processes.js'
import { until } from '../../support/waiting.js'
import { startWindows } from '../../support/windows.js'

const tens = TumblingEventTimeWindows.of(10)
const add = (a, b) => a + b
const NTH = new ReducingStateDescriptor('nth', add)
const SEEN = new ListStateDescriptor('seen')

/** How often this window, and any of its key, has fired. */
function counts(_result, ctx) {
  return [ctx.windowState(), ctx.globalState()]
    .map((access) => (access.getState(NTH).add(1), access.getState(NTH).get()))
    .join()
}

/** Leaves state, and timers that outlast any window, in both domains. */
const untidy = {
  onElement(n, _timestamp, window, ctx) {
    ctx.getState(SEEN).add('x'.repeat(300))
    ctx.registerEventTimeTimer(window.maxTimestamp())
    ctx.registerEventTimeTimer(1e12 + (n % 2))
    ctx.registerProcessingTimeTimer(ctx.currentProcessingTime() + HOUR)
    return 'fire'
  },
  onMerge: (_window, ctx) => ctx.mergeState(SEEN),
}

const inspected = async (t, ...args) => JSON.parse((await tailrace(t, ['inspect', ...args, '--json'])).stdout)

test('nothing is left of a window that has gone, and until then inspect shows it', async (t) => {
  const remember = (_result, ctx) => ctx.windowState().getState(NTH).add(1)
  const sliding = SlidingEventTimeWindows.of(20, 5)
  const windows = {
    live: (keyed) => keyed.window(tens).reduce(add, remember),
    late: (keyed) => keyed.window(tens).allowedLateness(7).reduce(add, remember),
    sliced: (keyed) => keyed.window(sliding).allowedLateness(7).process(remember),
    triggered: (keyed) => keyed.window(sliding).allowedLateness(7).trigger(untidy).reduce(add, remember),
    merged: (keyed) =>
      keyed
        .window(EventTimeSessionWindows.withGap(4))
        .allowedLateness(7)
        .trigger(untidy)
        .evictor(CountEvictor.of(2))
        .reduce(add),
    global: (keyed) =>
      keyed
        .window(GlobalWindows.create())
        .trigger(PurgingTrigger.of(CountTrigger.of(10)))
        .reduce(add),
  }
  const log = range(30)
  const build = (env) => {
    const numbers = env.fromSource(logSource({ log }), ascending({ every: 1 })).filter((n) => n < 1000)
    for (const [name, describe] of Object.entries(windows)) describe(numbers.keyBy((n) => n % 3)).name(name)
  }
  const job = await inline(t, build, { checkpointing: onDemand(t) })
  const savedAt = async (time) => {
    await until(async () => (await metricsOf(job, 'global')).watermark === time)
    const savepoint = join(temporaryFolder(t), 'savepoint')
    await job.savepoint(savepoint)
    return savepoint
  }

  const open = await inspected(t, await savedAt(28), '--key', '0')
  const entriesOf = (operator, name) =>
    open.find((each) => each.operator === operator).states.find((state) => state.name === name).entries
  const kept = [24, 27].map((value) => ({ value, timestamp: value }))
  t.deepEqual(entriesOf('merged', 'windows'), [{ start: 0, end: 31, value: kept }])
  t.like(entriesOf('merged', 'trigger.seen'), [{ start: 0, end: 31 }])
  t.deepEqual(entriesOf('triggered', 'windowState.nth')[0], { start: 5, end: 25, value: 7 })

  log.push(1000)
  const { operators } = await inspected(t, await savedAt(999))
  for (const name of Object.keys(windows)) {
    const none = { count: 0 }
    t.like(
      operators.find((each) => each.name === name),
      { keys: 0, timers: { eventTime: none, processingTime: none } },
      name,
    )
    t.is((await metricsOf(job, name)).stateEntries, 0, name)
  }
})

test('calendar and count windows have state, and those that merge only the global one', async (t) => {
  const job = await startWindows(t, (keyed, io) => {
    io.output('count', keyed.countWindow(1).reduce(add, counts))
    io.output('sliding', keyed.countWindow(2, 1).reduce(add, counts))
    return keyed
      .window(CalendarWindows.of('day', 'UTC'))
      .allowedLateness(1)
      .reduce((first) => first, counts)
  })
  await job.feed([{}, 0])
  await job.watermark('a', Time.days(1) - 1)
  await job.checkpoint()
  await job.restart({ parallelism: 3 })
  await job.feed([{}, 1], [{}, Time.days(1)])
  await job.end()
  t.deepEqual(job.values(), ['1,1', '2,2', '1,3'])
  for (const output of ['count', 'sliding']) t.deepEqual(job.values(output), ['1,1', '2,2', '3,3'])

  const sessions = await startWindows(t, (keyed) =>
    keyed.window(EventTimeSessionWindows.withGap(1)).reduce(add, counts),
  )
  await sessions.feed([{}, 0])
  await t.throwsAsync(sessions.end(), { message: /windowState\(\) is not for windows that merge/ })
})

/** Fires at each record, writes its `n` to three states with these options, and gives what they hold. */
const writing = (options) => (keyed) => {
  const descriptors = [ValueStateDescriptor, ListStateDescriptor, MapStateDescriptor].map(
    (Kind) => new Kind(Kind.name, options),
  )
  return keyed
    .window(TumblingEventTimeWindows.of(1000))
    .trigger(PurgingTrigger.of(CountTrigger.of(1)))
    .process(([{ n }], ctx, out) => {
      const [value, list, map] = descriptors.map((descriptor) => ctx.windowState().getState(descriptor))
      out.collect([value.value(), list.get(), [...map.values()], map.size])
      value.update(n)
      list.add(n)
      map.put([n], n)
    })
}

for (const time of ['event-time', 'processing-time']) {
  test(`the elements of window state expire one by one in ${time}`, async (t) => {
    const job = await startWindows(t, writing({ ttl: { after: 10, time } }))
    for (const now of [0, 6, 12, 22]) {
      await (time === 'event-time' ? job.watermark('a', now) : job.setProcessingTime(now))
      await job.feed([{ n: now }, now])
      await job.checkpoint()
      await job.restart()
    }
    const empty = [undefined, [], [], 0]
    t.deepEqual(job.values(), [empty, [0, [0], [0], 1], [6, [6], [6], 1], empty])
  })
}

test('window state is migrated, may gain and lose a ttl, and is refused without a way to its version', async (t) => {
  const job = await startWindows(t, writing())
  await job.feed([{ n: 1 }, 0])
  await job.upgrade(writing({ version: 1, migrate: (n) => -n, ttl: 10 }))
  await job.setProcessingTime(5)
  await job.feed([{ n: 2 }, 0])
  await job.upgrade(writing({ version: 1 }))
  await job.setProcessingTime(9)
  await job.feed([{ n: 3 }, 0])
  t.deepEqual(job.values().slice(1), [
    [-1, [-1], [-1], 1],
    [2, [-1, 2], [-1, 2], 2],
  ])
  await job.upgrade(writing({ version: 2 }))
  await t.throwsAsync(job.feed([{ n: 4 }, 0]), { message: /saved under version 1 and now has version 2/ })
})

test('a value that cannot be stored fails the job, and the error names its state', async (t) => {
  const job = await startWindows(t, (keyed) =>
    keyed.window(tens).process((_records, ctx) => ctx.windowState().getState(SEEN).add(add)),
  )
  await job.feed([{}, 0])
  await t.throwsAsync(job.end(), { message: /State 'windowState.seen' cannot be saved/ })
})
