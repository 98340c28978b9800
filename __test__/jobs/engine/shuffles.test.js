// What a busy job at parallelism 2 may not change by joining the batches of a shuffle.
import test from 'ava'
import { TumblingEventTimeWindows } from 'tailrace'
import { ascending, endedSource, hosted, memorySink } from '../../support/jobs.js'
import { range } from '../../support/lists.js'

const LENGTH = 3000
const KEYS = 10
const keyOf = (n) => n % KEYS

async function outputOf(t, build) {
  const sink = memorySink()
  const job = await hosted(t, (env) => build(env).sinkTo(sink), { parallelism: 2 })
  await job.result
  return sink.output()
}

test('the parts of a stream that meet again keep their order', async (t) => {
  const output = await outputOf(t, (env) => {
    const numbers = env.fromSource(endedSource({ a: range(LENGTH) }, { batch: 1 }))
    const [sparse, dense] = [numbers.filter((n) => n % 7 === 0), numbers.filter((n) => n % 7 !== 0)]
    return sparse
      .union(dense)
      .keyBy(keyOf)
      .reduce((_before, n) => n)
  })
  const byKey = (numbers) => range(KEYS).map((key) => numbers.filter((n) => keyOf(n) === key))
  t.deepEqual(byKey(output), byKey(range(LENGTH)))
})

test('a single split has the same late records as on one thread', async (t) => {
  const isLate = (n) => n % 100 === 3 && n > 100
  const times = range(10 * LENGTH).map((n) => (isLate(n) ? n - 50 : n))
  const counts = await outputOf(t, (env) =>
    env
      .fromSource(endedSource({ a: times }, { batch: 5 }), ascending({ every: 1 }))
      .keyBy(keyOf)
      .window(TumblingEventTimeWindows.of(100))
      .process((records, _window, out) => out.collect(records.length)),
  )
  t.is(
    counts.reduce((sum, count) => sum + count),
    range(times.length).filter((n) => !isLate(n)).length,
  )
})
