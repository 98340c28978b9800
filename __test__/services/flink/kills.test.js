import { readFileSync } from 'node:fs'
import test from 'ava'
import {
  advance,
  EVERYTHING,
  freshCluster,
  isExact,
  jobFile,
  openGate,
  processesIn,
  startOnFlink,
  succeeded,
} from '../../support/flink.js'
import { temporaryFolder } from '../../support/folders.js'
import { until } from '../../support/waiting.js'
import { LENGTH } from './jobs/everything.js'

test.beforeEach(freshCluster)

function isAlive(pid) {
  try {
    process.kill(pid, 0)
    // Where nothing collects orphans, one that has ended stays a zombie.
    return process.platform !== 'linux' || !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'))
  } catch {
    return false
  }
}

test.serial('the output is exact through kill -9 of a Node process and of a TaskManager', async (t) => {
  const [folder, stuckFolder] = [temporaryFolder(t), temporaryFolder(t)]
  const running = () => processesIn(folder).filter(({ pid }) => isAlive(pid))
  openGate(folder, 0)
  const run = startOnFlink(t, EVERYTHING, ['--parallelism', '2', '--checkpoint-interval', '300ms'], [folder])

  await advance(run, folder, 700)
  openGate(folder, 3000)
  process.kill(running()[0].pid, 'SIGKILL')
  await run.until(() => /The Node process of 'counts \(.\/2\)#0' on .* was killed by signal 9/.test(run.stderr))

  await advance(run, folder, 3200)
  const stuck = startOnFlink(t, jobFile('stuck.js'), [], [stuckFolder])
  await stuck.until(() => processesIn(stuckFolder).length === 2)
  const [{ taskManager }] = running()
  const children = [...running(), ...processesIn(stuckFolder)].filter((one) => one.taskManager === taskManager)
  t.is(children.length, 2)
  openGate(folder, 5500)
  process.kill(taskManager, 'SIGKILL')
  await until(() => children.every(({ pid }) => !isAlive(pid)))

  // Flink can cancel a task that hangs, which frees the slot that the other job now needs.
  t.is((await stuck.ended).code, 1)
  t.false(processesIn(stuckFolder).some(({ pid }) => isAlive(pid)))
  openGate(folder, LENGTH)
  succeeded(t, await run.ended)
  await isExact(t, folder)
  t.true(new Set(processesIn(folder).map(({ attempt }) => attempt)).size >= 3)
})
