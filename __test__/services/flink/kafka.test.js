import test from 'ava'
import { freshCluster, jobFile, openGate, processesIn, startOnFlink, succeeded } from '../../support/flink.js'
import { temporaryFolder } from '../../support/folders.js'
import { brokers, newTopic, readAtLeast, send } from '../../support/kafka/peer.js'
import { tailrace } from '../../support/processes.js'

const JOB = jobFile('kafka.js')
const PAYMENTS = 6000

test.beforeEach(freshCluster)

/** Each partition's messages, with those of one key in their order. */
async function contentsOf(topic) {
  const messages = await readAtLeast(topic, PAYMENTS)
  return messages
    .map(({ partition, key, value }) => ({ partition, key: String(key), value: String(value) }))
    .toSorted((a, b) => a.key.localeCompare(b.key))
}

test.serial('from Kafka to Kafka it gives the local output, through kill -9 of a Node process', async (t) => {
  const [input, local, cluster] = await Promise.all([4, 3, 3].map((partitions) => newTopic({ partitions })))
  const payments = Array.from({ length: PAYMENTS }, (_, at) => {
    const user = `user ${at % 41}`
    return { key: user, value: JSON.stringify({ user, amount: at, hold: at === PAYMENTS / 2 }) }
  })
  await send(input, payments)

  const folder = temporaryFolder(t)
  const run = startOnFlink(t, JOB, ['--parallelism', '2'], [brokers[0], input, cluster, folder])
  await Promise.race([readAtLeast(cluster, 1), run.until(() => false)])
  process.kill(processesIn(folder)[0].pid, 'SIGKILL')
  openGate(folder, 0)
  succeeded(t, await run.ended)

  succeeded(t, await tailrace(t, ['run', JOB, '--', brokers[0], input, local, folder]))
  const expected = await contentsOf(local)
  t.is(expected.length, PAYMENTS)
  t.deepEqual(await contentsOf(cluster), expected)
})
