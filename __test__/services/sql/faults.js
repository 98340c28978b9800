// Exactly-once through every fault, with the job in a process of its own.
import { cpSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import test from 'ava'
import fc from 'fast-check'
import { temporaryFolder } from '../../support/folders.js'
import { range } from '../../support/lists.js'
import { startTailrace } from '../../support/processes.js'
import { watch } from '../../support/sql/jobs.js'
import { startProxy } from '../../support/sql/proxy.js'
import { until } from '../../support/waiting.js'
import { warningsOf } from '../../support/warnings.js'

const JOB = join(import.meta.dirname, 'counting-job.js')
/** The server ends a silent transaction of the sink's after 10 s. */
export const PAST_TRANSACTION_TIMEOUT_MS = 12_000

async function scenario(t, db) {
  const log = await db.table('n int, digit int, seen int')
  const totals = await db.table('digit int PRIMARY KEY, seen int')
  const root = temporaryFolder(t)
  const folder = (name) => join(root, name)

  function start({ limit = 1e9, ends = false, url = db.url, parallelism = 1, checkpoints = 'first', flags = [] } = {}) {
    const settings = JSON.stringify({ database: db.name, url, log, totals, limit, ends })
    const options = [
      '--parallelism',
      parallelism,
      '--checkpoint-dir',
      folder(checkpoints),
      '--checkpoint-interval',
      '50ms',
    ]
    return startTailrace(t, ['run', JOB, ...options.map(String), ...flags, '--', settings])
  }
  async function reaches(run, rows) {
    await until(async () => run.hasEnded || (await db.count(log)) >= rows)
    if (run.hasEnded) throw new Error(`The job ended early:\n${run.stderr}`)
  }
  async function kill(run) {
    run.child.kill('SIGKILL')
    t.like(await run.ended, { signal: 'SIGKILL' })
  }
  async function isExact(limit) {
    t.true(`${await db.sql(`SELECT n FROM ${log} ORDER BY n`)}` === `${range(limit)}`, 'every number is there once')
    const counts = range(10).map((digit) => `${digit} ${limit / 10}`)
    t.deepEqual(await db.sql(`SELECT digit, count(DISTINCT seen) FROM ${log} GROUP BY digit ORDER BY digit`), counts)
    t.deepEqual(await db.sql(`SELECT digit, seen FROM ${totals} ORDER BY digit`), counts)
  }
  async function finish(options) {
    const ended = await start({ ...options, ends: true }).ended
    t.is(ended.code, 0, ended.stderr)
    await isExact(options.limit)
    return ended
  }
  /** A run that is frozen inside its third transaction, which has the rows in and the marker locked. */
  async function frozenInCommit() {
    let commits = 0
    const url = await startProxy(t, db, log, () => {
      if (++commits !== 3) return undefined
      run.child.kill('SIGSTOP')
      return 'hold request'
    })
    const run = start({ url })
    await run.until(() => commits >= 3)
    return run
  }
  return { log, totals, folder, start, reaches, kill, isExact, finish, frozenInCommit }
}

export function testFaults(db) {
  test.serial('a job and a poll wait for a server that is shut down, and then crashes', async (t) => {
    const { log, start, reaches, isExact } = await scenario(t, db)
    const polled = await db.table('n int')
    const poll = await watch(t, db.pollSnapshots({ url: db.url, query: `SELECT n FROM ${polled}`, every: 50 }))
    await poll.has(1)
    const run = start({ parallelism: 2 })
    const retries = () => run.stderr.split('TAILRACE_DATABASE_RETRY').length
    for (const how of ['stop', 'kill']) {
      await reaches(run, (await db.count(log)) + 1000)
      const before = retries()
      await db.service[how]()
      await run.until(() => retries() > before)
      await db.service.start()
    }
    await reaches(run, (await db.count(log)) + 1000)
    run.child.kill('SIGTERM')
    const { code, stderr } = await run.ended
    t.is(code, 0, stderr)
    t.regex(stderr, /TAILRACE_DATABASE_BACK/)
    t.notRegex(stderr, /TAILRACE_RESTART/)
    t.false(stderr.includes(new URL(db.url).password))

    const limit = 400 + 100 * Math.ceil(Number(await db.sql(`SELECT max(n) FROM ${log}`)) / 100)
    t.like(await start({ limit, ends: true }).ended, { code: 0 })
    await isExact(limit)

    await db.sql(`INSERT INTO ${polled} VALUES (1)`)
    await poll.has(2)
    t.deepEqual(poll.records, [[], [{ n: 1 }]])
    t.not(warningsOf('DATABASE_RETRY', polled).length, 0)
  })

  test('20 SIGKILLs with rescaling leave every row once', async (t) => {
    const { log, start, reaches, kill, finish } = await scenario(t, db)
    const delays = fc.sample(fc.noBias(fc.nat(120)), { seed: 6, numRuns: 20 })
    for (const [round, delay] of delays.entries()) {
      const limit = 3000 * (round + 1)
      const run = start({ limit, parallelism: [1, 3, 2, 4][round % 4] })
      // Some die as they start or repeat their commits, and the others once they have committed new rows.
      if (round % 5 === 3) await sleep(200 + 5 * delay)
      else await reaches(run, (await db.count(log)) + 1)
      await sleep(delay)
      await kill(run)
    }
    await finish({ limit: 60_000, parallelism: 3 })
    // A finished job repeats its last commits.
    await finish({ limit: 60_000, parallelism: 2 })
  })

  for (const fates of [['lose answer', 'lose request', 'lose answer', 'lose answer'], ['swallow answer']]) {
    test(`a commit is neither lost nor repeated when the network does this: ${fates.join(', ')}`, async (t) => {
      const { log, finish } = await scenario(t, db)
      const left = [...fates]
      const url = await startProxy(t, db, log, () => left.shift())
      const { stderr } = await finish({ url, limit: 60_000, parallelism: 2 })
      t.deepEqual(left, [])
      t.regex(stderr, /TAILRACE_DATABASE_RETRY/)
      t.notRegex(stderr, /TAILRACE_RESTART/)
    })
  }

  test('rows that were prepared outlast a downtime longer than the transaction timeout', async (t) => {
    const { log, kill, finish, frozenInCommit } = await scenario(t, db)
    await kill(await frozenInCommit())
    const before = await db.count(log)
    await sleep(PAST_TRANSACTION_TIMEOUT_MS)
    t.is(await db.count(log), before)
    await finish({ limit: 60_000, parallelism: 2 })
  })

  for (const from of ['a copy of its checkpoints', 'a savepoint']) {
    test(`an old process that wakes up after another has resumed from ${from} writes nothing`, async (t) => {
      const { folder, start, finish, isExact, frozenInCommit } = await scenario(t, db)
      const old = await frozenInCommit()
      cpSync(folder('first'), folder('copy'), { recursive: true })
      const resumed =
        from === 'a savepoint'
          ? { checkpoints: 'new', flags: ['--restore-from', folder('copy')] }
          : { checkpoints: 'copy' }
      await finish({ ...resumed, limit: 60_000, parallelism: 2 })

      old.child.kill('SIGCONT')
      for (const run of [() => old, start]) {
        const { code, stderr } = await run().ended
        t.is(code, 1)
        t.regex(stderr, /Another run of this job has taken over/)
        t.notRegex(stderr, /TAILRACE_RESTART/)
      }
      await isExact(60_000)
    })
  }

  test('a checkpoint that the table has left behind is refused, and is accepted as a savepoint', async (t) => {
    const { log, folder, start, reaches, finish, isExact } = await scenario(t, db)
    const run = start({ limit: 400 })
    await reaches(run, 400)
    run.child.kill('SIGTERM')
    t.like(await run.ended, { code: 0 })
    cpSync(folder('first'), folder('stale'), { recursive: true })
    await finish({ limit: 1000 })

    const { code, stderr } = await start({ limit: 1000, ends: true, checkpoints: 'stale' }).ended
    t.is(code, 1)
    t.regex(stderr, /has rows that this job committed after the restored checkpoint.*savepoint/)
    await isExact(1000)

    const flags = ['--restore-from', folder('stale')]
    t.like(await start({ limit: 1000, ends: true, checkpoints: 'new', flags }).ended, { code: 0 })
    t.is(await db.count(log), 1600)
  })
}
