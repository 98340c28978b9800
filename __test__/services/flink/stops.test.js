// Stops of a job whose records are in full flight.
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import test from 'ava'
import { freshCluster, jobFile, processesIn, rest, runOnFlink, startOnFlink, succeeded } from '../../support/flink.js'
import { temporaryFolder } from '../../support/folders.js'
import { until } from '../../support/waiting.js'
import { KEYS } from './jobs/sequence.js'

const JOB = jobFile('sequence.js')

test.beforeEach(freshCluster)

/** Resolves once records reach its sink. */
async function start(t, folder, flags, job = JOB) {
  const before = processesIn(folder).length
  const run = startOnFlink(t, job, flags, [folder])
  if (flags.includes('--detach')) {
    succeeded(t, await run.ended)
    await until(() => processesIn(folder).length > before)
  } else await run.until(() => processesIn(folder).length > before)
  return run
}

/** As `flink stop` or `flink savepoint` does. Gives the savepoint. */
async function saveOverRest(t, id, action, body) {
  const asked = await rest(`/jobs/${id}/${action}`, 'POST', body)
  let operation
  await until(async () => ({ operation } = await rest(`/jobs/${id}/savepoints/${asked['request-id']}`)).operation)
  t.is(operation['failure-cause'], undefined)
  return operation.location
}

const stopOverRest = (t, id, drain) => saveOverRest(t, id, 'stop', { drain })

async function finishesExactly(t, folder, savepoint, flags = []) {
  writeFileSync(join(folder, 'end'), '')
  succeeded(t, await runOnFlink(t, JOB, [...flags, '--restore-from', savepoint], [folder]))
  const commits = readdirSync(join(folder, 'commits')).map((name) => readFileSync(join(folder, 'commits', name)))
  const next = Array.from({ length: KEYS }, (_, key) => key)
  for (const [first, last] of commits.flatMap((text) => JSON.parse(text)).toSorted(([a], [b]) => a - b)) {
    t.is(first, next[first % KEYS])
    next[first % KEYS] = last + KEYS
  }
  t.true(next[0] > 0)
  t.is(Math.max(...next) - Math.min(...next), KEYS - 1)
}

test.serial("Flink's own stop loses and repeats nothing, with --drain or without", async (t) => {
  const folder = temporaryFolder(t)
  const first = await start(t, folder, ['--detach', '--parallelism', '2'])
  const plain = await stopOverRest(t, first.stdout.trim(), false)
  const second = await start(t, folder, ['--detach', '--restore-from', plain])
  await finishesExactly(t, folder, await stopOverRest(t, second.stdout.trim(), true))
})

test.serial('when a commit fails after the savepoint of a stop, that savepoint is the one to go on from', async (t) => {
  const folder = temporaryFolder(t)
  async function failsToStop(job, flags) {
    const run = await start(t, folder, flags, job)
    writeFileSync(join(folder, 'refuse'), '')
    run.child.kill('SIGINT')
    const { code, stderr } = await run.ended
    t.is(code, 1, stderr)
    t.regex(stderr, /Operator .* failed.*: The commit was refused\./)
    t.regex(stderr, /--restore-from \S+savepoint-/)
    rmSync(join(folder, 'refuse'))
    return /--restore-from (\S+)/.exec(stderr)[1]
  }
  const first = await failsToStop(JOB, [])
  // Without restarts, Flink gives the task's failure as the job's, and only the stop names the savepoint.
  const second = await failsToStop(jobFile('sequence-once.js'), ['--restore-from', first])
  await finishesExactly(t, folder, second)
})

test.serial('a job that is cancelled in Flink goes on from its last checkpoint, and from nothing older', async (t) => {
  const folder = temporaryFolder(t)
  const state = ['--checkpoint-dir', join(folder, 'state')]
  const run = await start(t, folder, [...state, '--checkpoint-interval', '200ms'])
  const [, id] = /submitted as job (\w+)/.exec(run.stderr)
  // Flink commits nothing for such a savepoint, so the next checkpoint must.
  const older = await saveOverRest(t, id, 'savepoints', {})
  const latest = async () => (await rest(`/jobs/${id}/checkpoints`)).latest
  await until(() => latest().then(({ completed, savepoint }) => completed?.id > savepoint?.id))
  await rest(`/jobs/${id}`, 'PATCH')
  const { code, stderr } = await run.ended
  t.is(code, 1, stderr)
  t.regex(stderr, /--restore-from \S+chk-\d+\n/)
  const [, last] = /--restore-from (\S+)/.exec(stderr)

  // So that a run which is not refused ends.
  writeFileSync(join(folder, 'end'), '')
  const repeating = await runOnFlink(t, JOB, [...state, '--restore-from', older], [folder])
  t.is(repeating.code, 1)
  t.regex(repeating.stderr, new RegExp(`holds newer state than .* go on with --restore-from ${last}\\.`))

  const regrouped = await runOnFlink(t, jobFile('sequence-64.js'), ['--restore-from', last], [folder])
  t.regex(regrouped.stderr, /refused the job: The saved state has 128 key groups, and the job has 64\./)

  const incomplete = join(last, '../chk-1000000')
  mkdirSync(incomplete)
  t.regex(
    (await runOnFlink(t, JOB, ['--restore-from', incomplete], [folder])).stderr,
    /never completed that checkpoint/,
  )
  await finishesExactly(t, folder, last, state)
})
