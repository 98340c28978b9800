import { setTimeout as sleep } from 'node:timers/promises'
import test from 'ava'
import { JobError, StreamExecutionEnvironment } from 'tailrace'
import { startTestJob } from 'tailrace/testing'
import { steady } from '../../support/waiting.js'

const newEnvironment = () => StreamExecutionEnvironment.getExecutionEnvironment()

/** Never ends, and tells how far it was read and whether it was closed. */
function endless() {
  const source = {
    given: 0,
    closed: false,
    *read() {
      try {
        for (;;) yield { records: Array.from({ length: 1000 }, () => source.given++), position: source.given }
      } finally {
        source.closed = true
      }
    },
  }
  return source
}

test('executeAndCollect() yields the whole stream in order', async (t) => {
  const numbers = Array.from({ length: 10_000 }, (_, number) => number)
  const got = []
  for await (const record of newEnvironment().fromData(numbers).executeAndCollect()) got.push(record)
  t.deepEqual(got, numbers)
})

test('a slow loop holds the job back, and leaving it cancels the job', async (t) => {
  const source = endless()
  for await (const record of newEnvironment().fromSource(source).executeAndCollect()) {
    t.is(record, 0)
    await steady(() => Math.min(source.given, 200_000))
    t.true(source.given < 200_000, `${source.given} records were read`)
    break
  }
  t.true(source.closed)
})

test('a failure comes after the records that preceded it', async (t) => {
  const cause = new Error('the feed broke')
  const got = []
  const stream = newEnvironment().fromSource({
    async *read() {
      yield { records: [1, 2], position: 1 }
      await sleep(20)
      yield { records: [3], position: 2 }
      await sleep(20)
      throw cause
    },
  })
  const loop = async () => {
    for await (const record of stream.executeAndCollect()) got.push(await sleep(30, record))
  }
  t.is((await t.throwsAsync(loop, { instanceOf: JobError })).cause, cause)
  t.deepEqual(got, [1, 2, 3])
})

test('an environment runs once, and cannot change afterwards', async (t) => {
  const env = newEnvironment()
  await t.throwsAsync(env.execute(), { message: /has no source/ })
  const got = []
  const stream = env.fromData([1, 2])
  stream.addSink((record) => got.push(record))
  t.is((await env.execute()).status, 'finished')

  const started = { code: 'TAILRACE_ALREADY_STARTED' }
  await t.throwsAsync(env.execute(), started)
  for (const change of [
    () => stream.print(),
    () => stream.uid('x'),
    () => env.fromData([]),
    () => stream.executeAndCollect(),
  ]) {
    t.throws(change, started)
  }
  t.deepEqual(got, [1, 2])
})

test('a build function cannot execute its environment', async (t) => {
  await t.throwsAsync(
    startTestJob((env) => env.execute()),
    { message: /execute\(\) was called in the build function/ },
  )
})
