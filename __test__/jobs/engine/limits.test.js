import test from 'ava'
import {
  EventTimeSessionWindows,
  SlidingEventTimeWindows,
  TumblingProcessingTimeWindows,
  ValueStateDescriptor,
} from 'tailrace'
import { startTestJob } from 'tailrace/testing'

const LAST = new ValueStateDescriptor('last')

test('a window size, slide or gap under 1 ms is refused', (t) => {
  t.throws(() => TumblingProcessingTimeWindows.of(0.0001), { message: /size.*at least 1 ms/ })
  t.throws(() => SlidingEventTimeWindows.of(0.5, 1), { message: /size.*at least 1 ms/ })
  t.throws(() => SlidingEventTimeWindows.of(10, 0.5), { message: /slide.*at least 1 ms/ })
  t.throws(() => EventTimeSessionWindows.withGap(0.5), { message: /gap.*at least 1 ms/ })
  t.notThrows(() => SlidingEventTimeWindows.of(1, 1))
})

/** Gives one function object to two operators of two tasks each. */
async function shared(t, fn) {
  const step = (stream) => stream.keyBy((n) => n).process(fn)
  const job = await startTestJob((_env, io) => io.output('out', step(step(io.input('in')))), { parallelism: 2 })
  t.teardown(() => job.close().catch(() => {}))
  await job.push('in', 1)
  return job.take('out').map(({ value }) => value)
}

test('a shared function that keeps a state handle is told so', async (t) => {
  const fn = {
    open(runtime) {
      this.last = runtime.getState(LAST)
    },
    processElement(n) {
      this.last.update(n)
    },
  }
  await t.throwsAsync(shared(t, fn), { message: /another operator or task.*new object for each process\(\)/ })
})

test('a shared function that keeps no handle works', async (t) => {
  const fn = {
    open: (runtime) => void runtime.getState(LAST),
    processElement: (n, ctx, out) => (ctx.getState(LAST).update(n), out.collect(n + 1)),
  }
  t.deepEqual(await shared(t, fn), [3])
})
