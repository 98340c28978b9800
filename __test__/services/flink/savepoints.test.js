import { cpSync, readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import test from 'ava'
import {
  advance,
  EVERYTHING,
  freshCluster,
  isExact,
  openGate,
  processesIn,
  runOnFlink,
  startOnFlink,
  succeeded,
} from '../../support/flink.js'
import { linesOf, temporaryFolder } from '../../support/folders.js'
import { startTailrace, tailrace } from '../../support/processes.js'
import { LENGTH } from './jobs/everything.js'

test.beforeEach(freshCluster)

/** Stops the job while it reads. */
async function stopAfter(t, run, folder, time) {
  await advance(run, folder, time)
  openGate(folder, time + 2000)
  run.child.kill('SIGINT')
  succeeded(t, await run.ended)
}

test.serial('the output is exact through a savepoint at parallelism 2 that is restored at 3', async (t) => {
  const folder = temporaryFolder(t)
  const checkpoints = ['--checkpoint-dir', join(folder, 'state'), '--checkpoint-interval', '300ms']
  openGate(folder, 0)
  const first = startOnFlink(t, EVERYTHING, ['--parallelism', '2', ...checkpoints], [folder])
  await stopAfter(t, first, folder, 2000)
  const [, savepoint] = /--restore-from file:(\S+)/.exec(first.stderr)

  const forgetful = await runOnFlink(t, EVERYTHING, checkpoints, [folder])
  t.is(forgetful.code, 1)
  t.true(forgetful.stderr.includes(`go on with --restore-from ${savepoint}.`), forgetful.stderr)

  const other = await runOnFlink(t, 'examples/shapes/job.ts', ['--restore-from', savepoint])
  t.is(other.code, 1)
  t.regex(other.stderr, /state that no operator claims, of 'events', .*'counts'/)

  openGate(folder, LENGTH)
  succeeded(t, await runOnFlink(t, EVERYTHING, ['--parallelism', '3', '--restore-from', savepoint], [folder]))
  await isExact(t, folder)
})

test.serial('the state of a local run starts the job on the cluster', async (t) => {
  const folder = temporaryFolder(t)
  const [state, savepoint] = [join(folder, 'state'), join(folder, 'savepoint')]
  openGate(folder, 0)
  const local = startTailrace(t, ['run', EVERYTHING, '--checkpoint-dir', state, '--', folder])
  await stopAfter(t, local, folder, 2000)
  succeeded(t, await tailrace(t, ['savepoint', state, savepoint]))

  // The restart goes on from Flink's checkpoint, not from the savepoint again.
  const cluster = startOnFlink(t, EVERYTHING, ['--parallelism', '2', '--restore-from', savepoint], [folder])
  await advance(cluster, folder, 4700)
  const own = processesIn(folder).find(({ task }) => task === '1')
  process.kill(own.pid, 'SIGKILL')
  openGate(folder, LENGTH)
  succeeded(t, await cluster.ended)
  await isExact(t, folder)
})

for (const parallelism of ['2', '3']) {
  test.serial(`a job resumes from a released savepoint of Flink, at parallelism ${parallelism}`, async (t) => {
    const [whole, resumed, savepoint] = [temporaryFolder(t), temporaryFolder(t), temporaryFolder(t)]
    const job = '__test__/compatibility/flink-job.js'
    const linesIn = (folder) => readdirSync(folder).flatMap((name) => linesOf(readFileSync(join(folder, name), 'utf8')))
    succeeded(t, await tailrace(t, ['run', job, '--', whole]))
    t.is(new Set(linesIn(whole).map((line) => JSON.parse(line)[0])).size, 8)

    cpSync('__test__/fixtures/flink-1', savepoint, { recursive: true })
    succeeded(t, await runOnFlink(t, job, ['--parallelism', parallelism, '--restore-from', savepoint], [resumed]))
    t.deepEqual(linesIn(resumed).toSorted(), linesIn(whole).toSorted())
    const attempts = new Set(readdirSync(resumed).map((name) => name.split('-')[1]))
    t.is(attempts.size, 2, 'The output from before the savepoint is committed from it, and not made again.')
  })
}
