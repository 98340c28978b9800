import test from 'ava'
import { MapStateDescriptor, TumblingEventTimeWindows } from 'tailrace'
import { ascending, run } from '../../support/jobs.js'
import { into, range } from '../../support/lists.js'

/** The result has 2 ** steps paths from its source. */
function splitAndUnited(stream, steps) {
  return range(steps).reduce((all) => all.filter((n) => n % 2 === 0).union(all.filter((n) => n % 2 === 1)), stream)
}

test('a graph with 2⁵⁰ paths runs', async (t) => {
  const seen = []
  await run(t, (env) => {
    const rules = splitAndUnited(env.fromData([0]), 50).broadcast(new MapStateDescriptor('rules'))
    splitAndUnited(env.fromData([1, 2, 3]).assignTimestampsAndWatermarks(ascending()), 50)
      .connect(rules)
      .process({ processElement: (n, _ctx, out) => out.collect(n), processBroadcastElement() {} })
      .windowAll(TumblingEventTimeWindows.of(10))
      .reduce((a, b) => a + b)
      .addSink(into(seen))
  })
  t.deepEqual(seen, [6])
})

test('each of many splits is read once, one after another or in turns', async (t) => {
  for (const sequential of [true, false]) {
    const seen = []
    const source = {
      sequential,
      listSplits: () => range(5000).map(String),
      read: (split) => [{ records: [Number(split)], position: 1 }],
    }
    await run(t, (env) => env.fromSource(source, sequential ? undefined : ascending()).addSink(into(seen)))
    t.deepEqual(seen, range(5000))
  }
})
