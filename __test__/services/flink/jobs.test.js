import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import test from 'ava'
import {
  EVERYTHING,
  freshCluster,
  isExact,
  jobFile,
  outputIn,
  rest,
  runOnFlink,
  succeeded,
} from '../../support/flink.js'
import { linesOf, root, temporaryFolder } from '../../support/folders.js'
import { tailrace } from '../../support/processes.js'
import { until } from '../../support/waiting.js'

test.beforeEach(freshCluster)

test.serial('the flights alerts come to standard output, as from a local run', async (t) => {
  const run = await runOnFlink(t, 'examples/flights/job.ts', ['--parallelism', '2', '--progress', 'plain'])
  succeeded(t, run)
  const expected = readFileSync(join(root, 'examples/flights/data/expected-alerts.jsonl'), 'utf8')
  t.deepEqual(linesOf(run.stdout).toSorted(), linesOf(expected).toSorted())
  t.regex(run.stderr, /finished after .*: 6,133 records read, 132 written/)
})

test.serial('an interval join, sessions, timers, side outputs and broadcasts give the local output', async (t) => {
  const folder = temporaryFolder(t)
  // The start positions and the end each need a checkpoint, and do not wait for a periodic one.
  succeeded(t, await runOnFlink(t, EVERYTHING, ['--parallelism', '2', '--checkpoint-interval', '1h'], [folder]))
  await isExact(t, folder)
})

test.serial('a job of source functions gives the local output', async (t) => {
  const job = 'examples/shapes/job.ts'
  const [local, cluster] = [await tailrace(t, ['run', job]), await runOnFlink(t, job)]
  succeeded(t, cluster)
  t.is(linesOf(cluster.stdout).length, 4)
  t.is(cluster.stdout, local.stdout)
})

test.serial('a detached job finds new splits, fires timers, and shows its names and counters in Flink', async (t) => {
  const folder = temporaryFolder(t)
  mkdirSync(join(folder, 'in'))
  writeFileSync(join(folder, 'in/first'), '10\n20\n110\n')
  const run = await runOnFlink(t, jobFile('live.js'), ['--parallelism', '2', '--detach'], [folder])
  succeeded(t, run)
  const job = `/jobs/${run.stdout.trim()}`

  await until(() => outputIn(folder).length >= 4)
  writeFileSync(join(folder, 'in/second'), '120\n210\n')
  await until(() => outputIn(folder).length >= 7)
  const echoes = ['10', '110', '120', '20', '210'].map((time) => `echo ${time}`)
  t.deepEqual(outputIn(folder), [...echoes, 'window 0: 10 20', 'window 100: 110 120'])

  const { state, vertices } = await rest(job)
  t.is(state, 'RUNNING')
  const metrics = `${job}/vertices/${vertices.find(({ name }) => name === 'echo').id}/subtasks/metrics`
  const sums = async () =>
    (await rest(`${metrics}?get=echo.counter.echoed,echo.tailrace.recordsIn`)).map(({ sum }) => sum)
  await until(async () => (await sums()).join() === '5,5')
})
