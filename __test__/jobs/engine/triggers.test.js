// What the cases recorded from Flink leave out.
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import test from 'ava'
import {
  ContinuousEventTimeTrigger,
  CountEvictor,
  CountTrigger,
  DeltaTrigger,
  EventTimeSessionWindows,
  EventTimeTrigger,
  GlobalWindows,
  ListStateDescriptor,
  OutputTag,
  ProcessingTimeTrigger,
  PurgingTrigger,
  SlidingEventTimeWindows,
  TimeEvictor,
  TumblingEventTimeWindows,
  TumblingProcessingTimeWindows,
  ValueStateDescriptor,
} from 'tailrace'
import { committed, temporaryFolder } from '../../support/folders.js'
import { metricsOf, onDemand, run } from '../../support/jobs.js'
import { into, range } from '../../support/lists.js'
import { KEYS, LENGTH } from '../../support/modules/triggers.js'
import { threaded } from '../../support/threads.js'
import { until } from '../../support/waiting.js'
import { flushWarnings, warned, warningsOf } from '../../support/warnings.js'
import { listing, startWindows } from '../../support/windows.js'

const tens = TumblingEventTimeWindows.of(10)
const FAILED = new OutputTag('failed')
const LAST = new ValueStateDescriptor('last')
const around = { timeDomain: 'event-time', assignWindows: (_record, time) => [{ start: time - 2, end: time + 2 }] }

test('firing is early, on time and late around the timer at end - 1', async (t) => {
  const trigger = {
    onElement(_record, _timestamp, _window, ctx) {
      for (const time of [5, 9, 12]) ctx.registerEventTimeTimer(time)
      return 'fire'
    },
    onEventTime: () => 'fire',
  }
  const job = await startWindows(t, (keyed) => keyed.window(tens).allowedLateness(6).trigger(trigger).process(listing))
  await job.feed([{ n: 1 }, 1])
  await job.watermark('a', 13)
  t.deepEqual(job.values(), ['early 1', 'early 1', 'on-time 1', 'late 1'])
  await job.feed([{ n: 2 }, 2])
  await job.watermark('a', 15)
  t.deepEqual(job.values(), ['late 1,2', 'late 1,2', 'on-time 1,2', 'late 1,2', 'late 1,2'])
})

test('triggers and custom assigners work in processing time, without timestamps', async (t) => {
  const byClock = { timeDomain: 'processing-time', assignWindows: (_record, now) => [{ start: now, end: now + 5 }] }
  const job = await startWindows(t, (keyed, io) => {
    io.output(
      'counted',
      keyed.window(TumblingProcessingTimeWindows.of(10)).trigger(CountTrigger.of(2)).process(listing),
    )
    const purging = PurgingTrigger.of(ProcessingTimeTrigger.create())
    return keyed.window(byClock).trigger(purging).evictor(TimeEvictor.of(1)).process(listing)
  })
  await job.feed([{ n: 1 }], [{ n: 2 }], [{ n: 3 }])
  await job.setProcessingTime(3)
  t.deepEqual([job.values('counted'), job.values()], [['early 1,2'], []])
  await job.setProcessingTime(10)
  await job.feed([{ n: 4 }])
  t.deepEqual([job.values('counted'), job.take('out')], [[], [{ value: 'on-time 1,2,3', timestamp: 4 }]])
})

test('early results go with an evictor', async (t) => {
  const job = await startWindows(t, (keyed) =>
    keyed.window(tens).earlyResults(5).evictor(CountEvictor.of(2)).process(listing),
  )
  await job.feed([{ n: 1 }, 1], [{ n: 2 }, 1], [{ n: 3 }, 1])
  await job.setProcessingTime(5)
  await job.setProcessingTime(10)
  await job.feed([{ n: 4 }, 1])
  await job.watermark('a', 9)
  await job.setProcessingTime(20)
  t.deepEqual(job.values(), ['early 2,3', 'on-time 3,4'])
})

test('clear sees the state that is left when a window goes or is merged', async (t) => {
  const calls = []
  const ALL = new ListStateDescriptor('all')
  const trigger = {
    onElement({ n }, _timestamp, _window, ctx) {
      ctx.getState(LAST).update(n)
      ctx.getListState(ALL).add(n)
      return 'continue'
    },
    onMerge({ start, end }, ctx) {
      calls.push(`merge ${start}-${end}`)
      ctx.mergeState(ALL)
    },
    onEventTime: (time) => (calls.push(`timer ${time}`), 'continue'),
    clear({ start, end }, ctx) {
      calls.push(`clear ${start}-${end} ${ctx.getState(LAST).value()} [${ctx.getState(ALL).get()}]`)
      ctx.registerEventTimeTimer(end)
    },
  }
  const job = await startWindows(t, (keyed) =>
    keyed.window(EventTimeSessionWindows.withGap(3)).trigger(trigger).sum('n'),
  )
  await job.feed([{ n: 1 }, 6], [{ n: 2 }, 0], [{ n: 3 }, 3])
  await job.end()
  t.deepEqual(calls, ['merge 0-9', 'clear 0-3 2 []', 'clear 6-9 1 []', 'timer 8', 'clear 0-9 3 [2,1,3]'])
  t.deepEqual(job.values(), [])
})

test('a global window fires once at the end of a stream without timestamps, and nothing warns', async (t) => {
  const results = []
  await run(t, (env) => {
    const numbers = env.fromData(range(6).map((n) => ({ n })))
    const atEnd = GlobalWindows.createWithEndOfStreamTrigger()
    const parity = ({ n }) => n % 2
    numbers.windowAll(atEnd).process(listing).name('whole stream').addSink(into(results))
    numbers
      .coGroup(numbers)
      .where(parity)
      .equalTo(parity)
      .window(atEnd)
      .apply((left, right, out, { end }) => out.collect(`${left.length} ${right.length} ${end}`))
      .addSink(into(results))
  })
  t.deepEqual(results.toSorted(), ['3 3 Infinity', '3 3 Infinity', 'on-time 0,1,2,3,4,5'])
  await flushWarnings()
  t.deepEqual(warningsOf('NO_WATERMARKS', 'whole stream'), [])
})

test('at the end of the input, the timers of a global window stop', async (t) => {
  const renewing = {
    onElement: (_record, _timestamp, _window, ctx) => (ctx.registerEventTimeTimer(0), 'continue'),
    onEventTime: (time, _window, ctx) => (ctx.registerEventTimeTimer(time + 1), 'continue'),
  }
  const job = await startWindows(t, (keyed) => {
    keyed.window(GlobalWindows.create()).trigger(renewing).sum('n').name('renewing')
    return keyed.window(GlobalWindows.create()).trigger(ContinuousEventTimeTrigger.of(5)).process(listing)
  })
  await job.feed([{ n: 1 }, 1])
  await job.watermark('a', 11)
  t.deepEqual(job.take('out'), range(2).fill({ value: 'on-time 1', timestamp: Infinity }))
  await job.end()
  t.is(job.values().length, 2)
  t.regex(await warned('TIMER_CUT_OFF', 'renewing'), /has a trigger/)
})

test('a join takes an assigner that merges', async (t) => {
  const job = await startWindows(t, (keyed, io) =>
    keyed
      .join(io.input('b'))
      .where(() => 0)
      .equalTo(() => 0)
      .window({ ...around, merging: true })
      .apply((left, right, { start, end }) => `${left.n}${right.n} ${start}-${end}`),
  )
  await job.feed([{ n: 1 }, 2], [{ n: 2 }, 10], [{ n: 3 }, 30])
  await job.push('b', { n: 4 }, 6)
  await job.end()
  t.deepEqual(job.values(), ['14 0-12', '24 0-12'])
})

const NONSENSE = {
  "trigger's onElement() returned 'FIRE' for the window [0, 10)": (keyed) =>
    keyed.window(tens).trigger({ onElement: () => 'FIRE' }),
  "trigger's onEventTime() returned undefined": (keyed) =>
    keyed.window(tens).trigger({ onElement: () => 'continue', onEventTime() {} }),
  'assignWindows() must return an array': (keyed) =>
    keyed.window({ ...around, assignWindows: () => ({ start: 0, end: 1 }) }),
  'assignWindows() gave { start: 1, end: 1 }': (keyed) =>
    keyed.window({ ...around, assignWindows: () => [{ start: 1, end: 1 }] }),
  'assignWindows() gave { start: 0.5, end: 2 }': (keyed) =>
    keyed.window({ ...around, assignWindows: () => [{ start: 0.5, end: 2 }] }),
  'evictBefore() gave undefined': (keyed) => keyed.window(tens).evictor({ evictBefore() {} }),
  'evictAfter() gave { n: 1 }': (keyed) =>
    keyed.window(tens).evictor({ evictAfter: (all) => all.map(({ value }) => value) }),
  'DeltaTrigger.of() must return a number, not NaN': (keyed) =>
    keyed.window(tens).trigger(DeltaTrigger.of(1, () => NaN)),
}

for (const [message, windowsOf] of Object.entries(NONSENSE)) {
  test(`nonsense fails the job: ${message}`, async (t) => {
    const job = await startWindows(t, (keyed) => windowsOf(keyed).process(listing).name('odd'))
    const error = await t.throwsAsync(job.feed([{ n: 1 }, 1], [{ n: 2 }, 2]).then(() => job.end()))
    t.is(error.cause.code, 'TAILRACE_BAD_WINDOW_RESULT')
    t.true(
      error.message.startsWith("Operator 'odd' failed for key 'k'") && error.message.includes(message),
      error.message,
    )
  })
}

test('mergeState refuses what cannot be merged, and a call outside onMerge', async (t) => {
  const merging = (_window, ctx) => ctx.mergeState(LAST)
  for (const [trigger, message] of [
    [{ onElement: () => 'continue', onMerge: merging }, /'last' is value state, which cannot be merged/],
    [{ onElement: (_record, _time, window, ctx) => merging(window, ctx), onMerge() {} }, /only in a trigger's onMerge/],
  ]) {
    const job = await startWindows(t, (keyed) =>
      keyed
        .window({ ...around, merging: true })
        .trigger(trigger)
        .sum('n'),
    )
    await t.throwsAsync(job.feed([{ n: 1 }, 1], [{ n: 2 }, 2]), { message })
  }
})

test('under onError, a trigger that throws for one window leaves the others alone', async (t) => {
  const trigger = {
    onElement: (_record, _timestamp, _window, ctx) => (ctx.registerEventTimeTimer(0), 'continue'),
    onEventTime(time, { start }) {
      if (time === 0 && start === 0) throw new Error('no')
      return time === 0 ? 'fire' : 'continue'
    },
  }
  const job = await startWindows(t, (keyed, io) => {
    const results = keyed.window(around).trigger(trigger).process(listing).onError(FAILED)
    io.output('failed', results.getSideOutput(FAILED))
    return results
  })
  await job.feed([{ n: 1 }, 2], [{ n: 2 }, 3])
  await job.end()
  t.deepEqual(job.values(), ['early 2'])
  t.like(job.values('failed'), [{ error: 'no', record: { key: 'k', start: 0, end: 4, firing: 'early' } }])
})

test('an onMerge that throws fails the job, even under onError', async (t) => {
  const trigger = {
    ...EventTimeTrigger.create(),
    onMerge() {
      throw new Error('no')
    },
  }
  const job = await startWindows(t, (keyed) =>
    keyed.window(EventTimeSessionWindows.withGap(5)).trigger(trigger).process(listing).name('odd').onError(FAILED),
  )
  await t.throwsAsync(job.feed([{ n: 1 }, 0], [{ n: 2 }, 3]), {
    message: "Operator 'odd' failed for key 'k' on record { n: 2 }: no",
  })
})

test('under onError, a record on which onElement throws is in all its windows, and is reported once', async (t) => {
  const trigger = {
    onElement({ n }, _timestamp, { start }) {
      if (n === 2 && start < 0) throw new Error(`no ${start}`)
      return n === 2 ? 'fire' : 'continue'
    },
    onEventTime: () => 'fire',
  }
  const job = await startWindows(t, (keyed, io) => {
    const results = keyed.window(SlidingEventTimeWindows.of(30, 10)).trigger(trigger).process(listing).onError(FAILED)
    io.output('failed', results.getSideOutput(FAILED))
    return results
  })
  await job.feed([{ n: 1 }, 1], [{ n: 2 }, 1])
  await job.end()
  t.deepEqual(job.values(), ['early 1,2', 'on-time 1,2', 'on-time 1,2', 'on-time 1,2'])
  t.deepEqual(
    job.values('failed').map(({ record, error }) => [record, error]),
    [[{ n: 2 }, 'no -20']],
  )
})

test("under onError, a trigger's error in one window does not hide its misuse in the next", async (t) => {
  const trigger = {
    onElement(_record, _timestamp, { start }, ctx) {
      if (start < 0) throw new Error('no')
      ctx.mergeState(LAST)
    },
  }
  const job = await startWindows(t, (keyed) =>
    keyed.window(SlidingEventTimeWindows.of(20, 10)).trigger(trigger).process(listing).onError(FAILED),
  )
  await t.throwsAsync(job.feed([{ n: 1 }, 1]), { message: /only in a trigger's onMerge/ })
})

test('the end-of-stream trigger takes the watermark Infinity for the end of the input', async (t) => {
  const job = await startWindows(t, (keyed) => keyed.window(GlobalWindows.createWithEndOfStreamTrigger()).sum('n'))
  await job.feed([{ n: 1 }, 1])
  await job.watermark('a', Infinity)
  t.deepEqual(job.values(), [{ n: 1 }])
  await job.feed([{ n: 2 }, 1])
  await job.end()
  t.deepEqual(job.values(), [{ n: 3 }])
})

const CHANGES = {
  'a trigger added': [(keyed) => keyed.window(tens), (keyed) => keyed.window(tens).trigger(CountTrigger.of(2))],
  'an evictor removed': [(keyed) => keyed.window(tens).evictor(CountEvictor.of(2)), (keyed) => keyed.window(tens)],
  'another trigger': [
    (keyed) => keyed.window(tens).trigger(CountTrigger.of(2)),
    (keyed) => keyed.window(tens).trigger(ContinuousEventTimeTrigger.of(2)),
  ],
  'PurgingTrigger removed from the usual trigger': [
    (keyed) => keyed.window(tens).trigger(PurgingTrigger.of(EventTimeTrigger.create())),
    (keyed) => keyed.window(tens).trigger(EventTimeTrigger.create()),
  ],
  'an assigner that now merges': [
    (keyed) => keyed.window(around),
    (keyed) => keyed.window({ ...around, merging: true }),
  ],
  "another assigner, with only the trigger's state left": [
    (keyed) =>
      keyed
        .window(GlobalWindows.create())
        .trigger({ onElement: (_record, _time, _window, ctx) => (ctx.getState(LAST).update(1), 'purge') }),
    (keyed) => keyed.window(tens),
  ],
}

for (const [change, [before, after]] of Object.entries(CHANGES)) {
  test(`a restore is refused with ${change}`, async (t) => {
    const job = await startWindows(t, (keyed) => before(keyed).sum('n'))
    await job.feed([{ n: 1 }, 1])
    await t.throwsAsync(
      job.upgrade((keyed) => after(keyed).sum('n')),
      { message: /holds open windows that are .+, and these are/ },
    )
  })
}

test("a restore may change a trigger's settings and the lateness, and spell out the usual trigger", async (t) => {
  const version = (count, lateness, usual) => (keyed, io) => {
    io.output('usual', usual(keyed.window(tens)).process(listing))
    io.output(
      'custom',
      keyed
        .window(around)
        .allowedLateness(10 - lateness)
        .process(listing),
    )
    return keyed.window(tens).allowedLateness(lateness).trigger(CountTrigger.of(count)).process(listing)
  }
  const job = await startWindows(
    t,
    version(5, 0, (windows) => windows),
  )
  await job.feed([{ n: 1 }, 1], [{ n: 2 }, 1])
  await job.watermark('a', 5)
  await job.upgrade(version(3, 10, (windows) => windows.trigger(EventTimeTrigger.create())))
  await job.feed([{ n: 0 }, 20])
  await job.watermark('a', 15)
  await job.feed([{ n: 3 }, 3])
  await job.end()
  t.deepEqual(job.values(), ['late 1,2,3'])
  for (const output of ['usual', 'custom']) t.deepEqual(job.values(output), ['on-time 1,2', 'on-time 0'])
})

test("stateVersion migrates the records of an evictor, and DeltaTrigger's last one", async (t) => {
  const version = (field) => (keyed) =>
    keyed
      .window(tens)
      .trigger(DeltaTrigger.of(5, (last, record) => record[field] - last[field]))
      .evictor(TimeEvictor.of(3))
      .sum(field)
  const job = await startWindows(t, version('n'))
  await job.feed([{ n: 1 }, 1], [{ n: 2 }, 4])
  await job.upgrade((keyed) => version('m')(keyed).stateVersion({ version: 1, migrate: ({ n }) => ({ m: n }) }))
  await job.feed([{ m: 7 }, 5])
  t.deepEqual(job.values(), [{ m: 9 }])
})

test('on two threads, a failure after a checkpoint loses and repeats nothing', async (t) => {
  const [output, goOn, failed] = ['out', 'go-on', 'failed'].map((name) => join(temporaryFolder(t), name))
  const options = { checkpointing: onDemand(t), restart: { attempts: 1, delay: 0 } }
  const job = await threaded(t, 'triggers', [output, goOn, failed], options)
  await until(async () => (await metricsOf(job, 'tens'))?.recordsIn >= LENGTH / 2)
  await job.checkpoint()
  writeFileSync(goOn, '')
  await job.result
  t.is(readFileSync(failed, 'utf8'), '')
  t.deepEqual(
    committed(output).toSorted(),
    range(KEYS).map((key) => JSON.stringify({ key, count: LENGTH / KEYS })),
  )
})
