// Threads that die, and stops that meet something unwilling.
import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import test from 'ava'
import { JobError } from 'tailrace'
import { committed, temporaryFolder } from '../../support/folders.js'
import { HOUR, metricsOf } from '../../support/jobs.js'
import { range } from '../../support/lists.js'
import { KEYS, LENGTH } from '../../support/modules/scenarios.js'
import { runCli, threaded } from '../../support/threads.js'
import { until } from '../../support/waiting.js'
import { warned } from '../../support/warnings.js'

const countsUpTo = (length) =>
  range(length)
    .map((n) => `${n} ${Math.floor(n / KEYS) + 1}`)
    .toSorted()

for (const [how, message] of [
  ['exit', /thread of task \d exited with code 7/],
  ['throw', /thread of task \d died of an error that nothing caught: stray/],
  ['memory', /thread of task \d ran out of memory/],
]) {
  const start = (t, output, flags) =>
    runCli(
      t,
      'scenarios',
      ['--parallelism', 2, ...flags, '--', 'dies', how, output, join(temporaryFolder(t), 'died')],
      ['--max-old-space-size=64'],
    )

  test(`a thread that dies (${how}) is replaced, and the output is exact`, async (t) => {
    const output = temporaryFolder(t)
    const run = start(t, output, ['--checkpoint-dir', temporaryFolder(t), '--checkpoint-interval', '10ms'])
    t.is(await run.exit, 0, run.stderr)
    t.regex(run.stderr, /restarts \(1 of 3\)/)
    t.regex(run.stderr, message)
    t.deepEqual(committed(output).toSorted(), countsUpTo(LENGTH))
  })

  test(`a thread that dies (${how}) fails a job that cannot restart`, async (t) => {
    const run = start(t, temporaryFolder(t), [])
    t.is(await run.exit, 1)
    t.regex(run.stderr, message)
  })
}

test('cancel ends a thread whose callback never returns', async (t) => {
  const marker = join(temporaryFolder(t), 'spinning')
  const job = await threaded(t, 'scenarios', ['spins', marker])
  await until(() => existsSync(marker))
  t.is((await job.cancel()).status, 'cancelled')
  t.regex(await warned('THREAD_STUCK', 'task 0'), /may never return/)
})

test('stop ends a generator, and commits all that it gave', async (t) => {
  const [output, given] = [temporaryFolder(t), join(temporaryFolder(t), 'given')]
  const checkpointing = { directory: temporaryFolder(t), interval: 20 }
  const job = await threaded(t, 'scenarios', ['generator', output, given], { checkpointing })
  await until(() => committed(output).length > 50)
  const { status, metrics } = await job.stop()
  const taken = metrics.operators[0].recordsOut
  t.is(status, 'stopped')
  t.deepEqual(committed(output).toSorted(), countsUpTo(taken))
  // The value that it was awaiting at the stop had not been given.
  if (existsSync(given)) t.true(Number(readFileSync(given, 'utf8')) - taken <= 1)
})

for (const [parallelism, signal] of [
  [1, 'SIGINT'],
  [2, 'SIGTERM'],
]) {
  test(`${signal} stops a job on open standard input, and it goes on later (parallelism ${parallelism})`, async (t) => {
    const output = temporaryFolder(t)
    const words = [
      '--parallelism',
      parallelism,
      '--checkpoint-dir',
      temporaryFolder(t),
      '--checkpoint-interval',
      '20ms',
    ]
    const start = () => runCli(t, 'scenarios', [...words, '--', 'stdin', output])
    const first = start()
    first.child.stdin.write(`${range(100).join('\n')}\n`)
    await until(() => committed(output).length === 100)
    first.child.kill(signal)
    t.is(await first.exit, 0, first.stderr)

    const second = start()
    second.child.stdin.end(range(50_000, 100).join('\n'))
    t.is(await second.exit, 0, second.stderr)
    t.deepEqual(committed(output).toSorted(), countsUpTo(50_100))
  })
}

for (const step of ['write', 'prepare', 'commit']) {
  test(`stop gives up on a sink that hangs in ${step}, and nothing is lost`, async (t) => {
    const [output, checkpointing] = [temporaryFolder(t), { directory: temporaryFolder(t), interval: HOUR }]
    const job = await threaded(t, 'scenarios', ['hangs', step, output], { checkpointing })
    await until(async () => (await metricsOf(job, 'sink')).recordsIn > 0)
    await t.throwsAsync(job.stop({ timeout: 500 }), { instanceOf: JobError, message: /did not stop within 500 ms/ })
    t.deepEqual(committed(output), [])

    const again = await threaded(t, 'scenarios', ['hangs', 'none', output], { checkpointing, parallelism: 3 })
    t.is((await again.result).status, 'finished')
    t.deepEqual(committed(output).toSorted(), countsUpTo(LENGTH))
  })
}
