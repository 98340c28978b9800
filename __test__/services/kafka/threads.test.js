import { once } from 'node:events'
import { readdirSync, readFileSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { Worker } from 'node:worker_threads'
import test from 'ava'
import { temporaryFolder } from '../../support/folders.js'
import { asJson, brokers, newTopic, send } from '../../support/kafka/peer.js'
import { range } from '../../support/lists.js'
import { until } from '../../support/waiting.js'

function threadNames() {
  return readdirSync('/proc/self/task').map((id) => {
    try {
      return readFileSync(`/proc/self/task/${id}/comm`, 'utf8')
    } catch {
      return 'ended'
    }
  })
}

test('threads that are terminated while they read and commit leave the process whole, and no client behind', async (t) => {
  const [input, output] = await Promise.all([newTopic({ partitions: 2 }), newTopic()])
  await send(input, asJson(range(50_000)))
  const life = async (delay) => {
    const workerData = { brokers, input, output, directory: temporaryFolder(t) }
    const worker = new Worker(new URL('jobs/worker.js', import.meta.url), { workerData })
    await once(worker, 'message')
    await sleep(delay)
    return worker.terminate()
  }
  for (const delays of [
    [0, 5, 20],
    [50, 100, 200],
  ])
    t.deepEqual(await Promise.all(delays.map(life)), [1, 1, 1])
  if (process.platform === 'linux') await until(() => !threadNames().some((name) => name.startsWith('rdk:')))
})
