import { setTimeout as sleep } from 'node:timers/promises'
import test from 'ava'
import { Namespaces } from '../../../scripts/services/support/namespaces.js'
import {
  advance,
  EVERYTHING,
  freshCluster,
  isExact,
  openGate,
  outputIn,
  processesIn,
  rest,
  startOnFlink,
  succeeded,
} from '../../support/flink.js'
import { temporaryFolder } from '../../support/folders.js'
import { until } from '../../support/waiting.js'
import { LENGTH } from '../flink/jobs/everything.js'

const CUT_MS = 15_000

test.beforeEach(freshCluster)

test.serial('the output is exact through a cut between the TaskManagers, and one that isolates one', async (t) => {
  if (!process.env.FLINK_NAMESPACES) throw new Error('Run this with: npm run test:service -- flink-apart')
  const network = new Namespaces(process.env.FLINK_NAMESPACES)
  const isolate = (state) => ['manager', 'first'].forEach((other) => network.setLink('second', other, state))
  t.teardown(() => isolate('up'))
  const folder = temporaryFolder(t)
  openGate(folder, 0)
  const run = startOnFlink(t, EVERYTHING, ['--parallelism', '2', '--checkpoint-interval', '300ms'], [folder])
  await advance(run, folder, 700)
  t.is(new Set(processesIn(folder).map(({ taskManager }) => taskManager)).size, 2)

  // Both still reach the JobManager, so Flink sees no failure. Nothing gets through until the link is back.
  network.setLink('first', 'second', 'down')
  openGate(folder, 3000)
  await sleep(CUT_MS)
  t.false(outputIn(folder).some((line) => line.startsWith('count a1 2500 ')))
  network.setLink('first', 'second', 'up')
  await advance(run, folder, 2500)

  // Flink gives one up, and runs the job on the other.
  openGate(folder, 4500)
  isolate('down')
  await advance(run, folder, 4200)
  t.is((await rest('/overview')).taskmanagers, 1)
  isolate('up')
  await until(async () => (await rest('/overview')).taskmanagers === 2)

  openGate(folder, LENGTH)
  succeeded(t, await run.ended)
  t.regex(run.stderr, /Flink restarts the job/)
  await isExact(t, folder)
})
