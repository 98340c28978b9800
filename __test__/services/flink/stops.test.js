// Stops of a job whose records are in full flight.
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import test from 'ava'
import { temporaryFolder } from '../../cli/processes.js'
import { KEYS } from './jobs/sequence.js'
import { freshCluster, jobFile, processesIn, rest, runOnFlink, startOnFlink, succeeded, until } from './support.js'

const JOB = jobFile('sequence.js')

test.beforeEach(freshCluster)

/** Resolves once records reach its sink. */
async function start(t, folder, flags) {
  const before = processesIn(folder).length
  const run = startOnFlink(t, JOB, flags, [folder])
  if (flags.includes('--detach')) {
    succeeded(t, await run.ended)
    await until(() => processesIn(folder).length > before)
  } else await run.until(() => processesIn(folder).length > before)
  return run
}

/** As `flink stop` does. Gives the savepoint. */
async function stopOverRest(t, id, drain) {
  const asked = await rest(`/jobs/${id}/stop`, 'POST', { drain })
  let operation
  await until(async () => ({ operation } = await rest(`/jobs/${id}/savepoints/${asked['request-id']}`)).operation)
  t.is(operation['failure-cause'], undefined)
  return operation.location
}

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
  writeFileSync(join(folder, 'refuse'), '')
  const run = await start(t, folder, [])
  run.child.kill('SIGINT')
  const { code, stderr } = await run.ended
  t.is(code, 1, stderr)
  t.regex(stderr, /Operator .* failed.*: The commit was refused\./)
  t.regex(stderr, /--restore-from \S+savepoint-/)
  rmSync(join(folder, 'refuse'))
  await finishesExactly(t, folder, /--restore-from (\S+)/.exec(stderr)[1])
})

test.serial('a job that is cancelled in Flink goes on from its last checkpoint', async (t) => {
  const folder = temporaryFolder(t)
  const state = ['--checkpoint-dir', join(folder, 'state')]
  const run = await start(t, folder, [...state, '--checkpoint-interval', '200ms'])
  const job = `/jobs/${/submitted as job (\w+)/.exec(run.stderr)[1]}`
  await until(async () => (await rest(`${job}/checkpoints`)).counts.completed > 1)
  await rest(job, 'PATCH')
  const { code, stderr } = await run.ended
  t.is(code, 1, stderr)
  const [, kept] = /give --restore-from the last chk-N in file:\/\/(\S+)/.exec(stderr)
  const ids = readdirSync(kept).flatMap((name) => /^chk-(\d+)$/.exec(name)?.[1] ?? [])
  const [older, last] = ids.toSorted((a, b) => a - b).slice(-2)

  const repeating = await runOnFlink(t, JOB, [...state, '--restore-from', `${kept}/chk-${older}`], [folder])
  t.is(repeating.code, 1)
  t.regex(repeating.stderr, new RegExp(`holds newer state than .* go on with --restore-from ${kept}/chk-${last}\\.`))
  await finishesExactly(t, folder, `${kept}/chk-${last}`, state)
})
