// Timestamps with fractions, and those of timers beyond the range of a Date, in windows and joins.
import test from 'ava'
import {
  CalendarWindows,
  EventTimeSessionWindows,
  OutputTag,
  SlidingEventTimeWindows,
  TumblingEventTimeWindows,
} from 'tailrace'
import { ascending, HOUR, run } from '../../support/jobs.js'
import { into } from '../../support/lists.js'

const LATE = new OutputTag('late')
const DAY = 24 * HOUR
const FUNCTIONS = {
  process: (windows) => windows.process((records, _window, out) => records.forEach(out.collect)),
  reduce: (windows) => windows.reduce((first) => first),
}

async function lateOf(t, times, assigner, apply) {
  const late = []
  await run(t, (env) => {
    const stamped = env.fromData(times).assignTimestampsAndWatermarks(ascending({ every: 1 }))
    apply(stamped.windowAll(assigner).sideOutputLateData(LATE)).getSideOutput(LATE).addSink(into(late))
  })
  return late
}

async function afterTimer(t, time, assigner, apply) {
  const results = []
  const fn = {
    processElement: (_n, ctx) => ctx.timerService().registerEventTimeTimer(time),
    onTimer: (_time, _ctx, out) => out.collect('fired'),
  }
  await run(t, (env) => {
    const fired = env.fromData([1]).assignTimestampsAndWatermarks(ascending()).keyBy(String).process(fn)
    apply(fired.keyBy(String).window(assigner)).addSink(into(results))
  })
  return results
}

for (const [name, apply] of Object.entries(FUNCTIONS)) {
  test(`a record in the last millisecond of windows that are gone is late, with ${name}`, async (t) => {
    const assigners = [
      TumblingEventTimeWindows.of(10),
      SlidingEventTimeWindows.of(10, 20),
      SlidingEventTimeWindows.of(10.25, 10),
      CalendarWindows.of('day', 'UTC'),
      EventTimeSessionWindows.withDynamicGap(() => 0.25),
    ]
    for (const assigner of assigners) {
      const end = assigner === assigners[1] ? DAY + 10 : DAY
      t.deepEqual(await lateOf(t, [end + 0.3, end - 0.5], assigner, apply), [end - 0.5])
    }
  })

  test(`a record in a hole between windows is late only behind the watermark, with ${name}`, async (t) => {
    t.deepEqual(await lateOf(t, [16, 15.5, 14], SlidingEventTimeWindows.of(10, 20), apply), [14])
  })

  test(`a timer too far out for the windows after it fails the job, with ${name}`, async (t) => {
    for (const time of [2 ** 63, -(2 ** 63), Number.MAX_VALUE]) {
      for (const assigner of [TumblingEventTimeWindows.of(1000), SlidingEventTimeWindows.of(20, 10)])
        await t.throwsAsync(afterTimer(t, time, assigner, apply), { message: /too large.*register that timer at/ })
    }
    await t.throwsAsync(afterTimer(t, 2 ** 53 + 6, SlidingEventTimeWindows.of(6, 3), apply), { message: /too large/ })
  })

  test(`a far timer's output is in all its windows where they can be told apart, with ${name}`, async (t) => {
    const cases = [
      [8e15, TumblingEventTimeWindows.of(1), 1],
      [Number.MAX_SAFE_INTEGER, TumblingEventTimeWindows.of(1000), 1],
      [2 ** 63, TumblingEventTimeWindows.of(HOUR), 1],
      [2 ** 63, SlidingEventTimeWindows.of(2 * HOUR, HOUR), 2],
      [2 ** 63, SlidingEventTimeWindows.of(27_000, 9000), 3],
      [1e16, SlidingEventTimeWindows.of(27, 9), 3],
      [2 ** 63, EventTimeSessionWindows.withGap(10), 1],
      [Number.MAX_VALUE, EventTimeSessionWindows.withGap(10), 1],
    ]
    for (const [time, assigner, windows] of cases)
      t.is((await afterTimer(t, time, assigner, apply)).length, windows, `at ${time}`)
  })
}

test('an exclusive bound of an interval join leaves out that bound alone', async (t) => {
  const sides = [[99.5], [100, 100.25, 101, 109, 109.75, 110]]
  for (const order of [sides, sides.toReversed()]) {
    const matched = []
    await run(t, (env) => {
      const [left, right] = order.map((times) =>
        env
          .fromData(times)
          .assignTimestampsAndWatermarks(ascending())
          .keyBy(() => 0),
      )
      left
        .intervalJoin(right)
        .between(...(order === sides ? [0.5, 10.5] : [-10.5, -0.5]))
        .lowerBoundExclusive()
        .upperBoundExclusive()
        .process({ processElement: (a, b) => void matched.push(Math.max(a, b)) })
    })
    t.deepEqual(matched, [100.25, 101, 109, 109.75])
  }
})
