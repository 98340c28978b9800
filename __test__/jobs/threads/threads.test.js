// Jobs in real worker threads.
import { execFile } from 'node:child_process'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import test from 'ava'
import { JobError } from 'tailrace'
import { moduleAt, temporaryFolder } from '../../support/folders.js'
import { metricsOf } from '../../support/jobs.js'
import { range } from '../../support/lists.js'
import { KEYS, LAST, LENGTH, Money, TOTAL } from '../../support/modules/scenarios.js'
import { runCli, threaded } from '../../support/threads.js'
import { steady, until } from '../../support/waiting.js'
import { warned, warningsOf } from '../../support/warnings.js'

test('each task index has a thread that builds the job once, and setParallelism uses fewer', async (t) => {
  const builds = join(temporaryFolder(t), 'builds')
  const run = runCli(t, 'scenarios', ['--parallelism', 3, '--', 'where', builds])
  t.is(await run.exit, 0, run.stderr)
  const lines = run.stdout.trim().split('\n')
  const threadsOf = (step) => [...new Set(lines.map((line) => line.match(`${step}:(\\d+)`)[1]))].toSorted()
  const built = readFileSync(builds, 'utf8').trim().split('\n').toSorted()
  t.is(lines.length, 300)
  t.is(built.length, 3)
  t.false(built.includes('0'))
  t.deepEqual([threadsOf('read'), threadsOf('keyed'), threadsOf('few').length], [built, built, 2])
})

test('all threads see broadcast records in one order', async (t) => {
  const run = runCli(t, 'scenarios', ['--parallelism', 3, '--', 'broadcast'])
  t.is(await run.exit, 0, run.stderr)
  const orders = run.stdout.trim().split('\n')
  t.is(orders.length, 3)
  t.is(new Set(orders).size, 1)
})

test('a sink that takes nothing stops the sources of all threads', async (t) => {
  const job = await threaded(t, 'scenarios', ['blocked'])
  const read = async () => (await metricsOf(job, 'source')).recordsOut
  await until(read)
  t.true((await steady(read)) <= 40_000)
})

test('queryState asks the thread that owns the key, also after a rescale', async (t) => {
  const checkpointing = { directory: temporaryFolder(t) }
  for (const parallelism of [2, 3]) {
    const job = await threaded(t, 'scenarios', ['counts', temporaryFolder(t)], { parallelism, checkpointing })
    if (parallelism === 2) await until(async () => (await metricsOf(job, 'counts')).recordsIn === LENGTH)
    for (const key of range(KEYS)) {
      const own = range(LENGTH).filter((n) => n % KEYS === key)
      t.deepEqual(await job.queryState('counts', TOTAL, key), new Money(BigInt(own.reduce((a, b) => a + b))))
      t.deepEqual(await job.queryState('counts', LAST, key), new Money(BigInt(own.at(-1))))
    }
    t.is(await job.queryState('counts', LAST, 'nobody'), undefined)
    t.like((await job.stop()).metrics.operators[1], { name: 'counts', stateEntries: 3 * KEYS })
  }
})

test("a failure in a thread keeps its place, its record and the user's error", async (t) => {
  const error = await t.throwsAsync((await threaded(t, 'scenarios', ['fails'])).result, { instanceOf: JobError })
  t.like(error, { operator: 'picky', key: ['key', 7], cause: { name: 'Refused', code: 'E_REFUSED' } })
  t.deepEqual(error.record, { n: 7, price: new Money(5n) })
  t.regex(error.message, /^Operator 'picky' failed for key .*: not seven$/)
  t.true(error.cause instanceof RangeError && error.cause.cause instanceof TypeError)
  t.regex(error.cause.stack, /scenarios\.js:\d+/)
})

for (const [scenario, message] of [
  ['differs', /described different jobs/],
  ['throwsInBuild', 'no job today'],
  ['waitsInBuild', /while it built the job.*nothing is left to settle/],
]) {
  test(`a start is refused when the job ${scenario}`, (t) =>
    t.throwsAsync(threaded(t, 'scenarios', [scenario]), { message }))
}

test("warnings reach the calling thread, and the engine's come once", async (t) => {
  const own = new Promise((resolve) => process.on('warning', ({ code }) => code === 'USER_WARNING' && resolve()))
  await (
    await threaded(t, 'scenarios', ['warns'])
  ).result
  await Promise.all([own, warned('NO_ON_TIMER', 'timerless')])
  t.is(warningsOf('NO_ON_TIMER', 'timerless').length, 1)
})

test('the job ends quietly when the reader of its output leaves', async (t) => {
  const run = runCli(t, 'scenarios', ['--parallelism', 2, '--', 'endless'])
  await until(() => run.stdout.length > 0)
  run.child.stdout.destroy()
  t.deepEqual([await run.exit, run.stderr], [0, ''])
})

test('a preload that writes before the job loads kills no thread, and no later line is lost', async (t) => {
  const preload = join(temporaryFolder(t), 'preload.cjs')
  writeFileSync(preload, "console.log('early'), console.error('early')")
  const run = runCli(t, 'scenarios', ['--parallelism', 2, '--', 'logs'], ['--require', preload])
  t.is(await run.exit, 0, run.stderr)
  const logged = run.stdout.match(/\d+/g).map(Number)
  t.deepEqual(
    logged.toSorted((a, b) => a - b),
    range(LENGTH),
  )
})

test('threads start from a program given on the command line, and let it exit', async (t) => {
  const program = `import { startJob } from 'tailrace'
    const job = await startJob(process.argv[1], { parallelism: 2, args: ['broadcast'] })
    console.error((await job.result).status)`
  const words = ['--no-warnings', '--input-type=module', '--eval', program, moduleAt('scenarios')]
  t.is((await promisify(execFile)(process.execPath, words)).stderr, 'finished\n')
})
