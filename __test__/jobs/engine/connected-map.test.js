import test from 'ava'
import { OutputTag } from 'tailrace'
import { startTestJob } from 'tailrace/testing'
import { inline, metricsOf, run } from '../../support/jobs.js'
import { into, range } from '../../support/lists.js'
import { gate, steady, until } from '../../support/waiting.js'

const failed = new OutputTag('failed')
const even = (n) => {
  if (n % 2 === 1) throw new Error('odd')
  return n
}

for (const [how, keyed] of [
  ['plain', (both) => both],
  ['keyed', (both) => both.keyBy(String, String)],
]) {
  test(`${how} connected streams have a callback each, which keeps the timestamp and can fail to onError`, async (t) => {
    const build = (_env, io) => {
      const both = keyed(io.input('a').connect(io.input('b')))
      const mapped = both
        .map(
          (n) => `a${n}`,
          (n) => `b${even(n)}`,
        )
        .name('both')
        .onError(failed)
      io.output('mapped', mapped)
      io.output('failed', mapped.getSideOutput(failed))
      io.output(
        'flat',
        both.flatMap(
          (n) => [n, n],
          (n, out) => out.collect(-n),
        ),
      )
    }
    const job = await startTestJob(build, { parallelism: 2 })
    t.teardown(() => job.close())
    await job.push('a', 1, 10)
    await job.push('b', 2, 20)
    await job.push('b', 3, 30)
    const taken = (name) => job.take(name).map(({ value, timestamp }) => [value, timestamp])
    t.deepEqual(taken('mapped'), [
      ['a1', 10],
      ['b2', 20],
    ])
    t.deepEqual(taken('failed'), [[{ record: 3, error: 'odd', where: 'both' }, 30]])
    t.deepEqual(taken('flat'), [
      [1, 10],
      [1, 10],
      [-2, 20],
      [-3, 30],
    ])
  })
}

test('a callback may fill one object again for each record', async (t) => {
  const [reused, seen] = [{}, []]
  const fill = (n) => Object.assign(reused, { n })
  await run(t, (env) =>
    env
      .fromData([])
      .connect(env.fromData([1, 2]))
      .map((n) => n, fill)
      .filter(() => true)
      .addSink(into(seen)),
  )
  t.deepEqual(seen, [{ n: 1 }, { n: 2 }])
})

test('a slow sink holds back an iterable of the second input, and the records behind it keep their callback', async (t) => {
  const [{ opened, open }, sums] = [gate(), [0, 0, 0]]
  function* many(n) {
    for (let left = 100_000; left > 0; left--) yield n
  }
  const sink = { open: () => ({ write: (records) => (records.forEach((n) => sums[n]++), opened) }) }
  const build = (env) =>
    env
      .fromData([])
      .connect(env.fromData(range(3)))
      .flatMap(() => [], many)
      .name('many')
      .sinkTo(sink)
  const job = await inline(t, build)
  await until(() => sums[0] > 0)
  t.true((await steady(async () => (await metricsOf(job, 'many')).recordsOut)) < 50_000)
  open()
  await job.result
  t.deepEqual(sums, [100_000, 100_000, 100_000])
})
