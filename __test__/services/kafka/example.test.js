import test from 'ava'
import { temporaryFolder } from '../../support/folders.js'
import { newTopic, readAtLeast, readJson, send } from '../../support/kafka/peer.js'
import { whileRunning } from '../../support/kafka/pipeline.js'
import { startTailrace } from '../../support/processes.js'

const payment = (id, account, cents, time) => ({ partition: 0, value: JSON.stringify({ id, account, cents, time }) })
const rule = (key, cents, within) => ({ key, partition: 0, value: JSON.stringify({ cents, within }) })

test('fraud-kafka alerts by the rules of the moment, through a kill, and sets bad records aside', async (t) => {
  await Promise.all(['rules', 'payments', 'alerts', 'dead-letters'].map((topic) => newTopic({ topic, partitions: 4 })))
  const args = ['run', 'examples/fraud-kafka/job.ts', '--checkpoint-dir', temporaryFolder(t)]
  const broken = [Buffer.of(0xff, 0), Buffer.from('{"id":"p0","cents":"many"}')]
  await send('rules', [rule('burst', 100, 1000), { key: 'bad', partition: 0, value: '{"cents":1}' }])
  await send('payments', [
    payment('p1', 'a', 60, 0),
    ...broken.map((value) => ({ partition: 0, value })),
    payment('p2', 'b', 60, 500),
    payment('p3', 'a', 60, 900),
    payment('p4', 'b', 60, 1500),
  ])
  const first = startTailrace(t, args)
  await whileRunning(first, readAtLeast('alerts', 1))
  first.child.kill('SIGKILL')
  await first.ended

  await send('rules', [{ key: 'burst', partition: 0, value: null }, rule('hourly', 200, 3_600_000)])
  await send('payments', [payment('p5', 'b', 70, 1600), payment('p6', 'a', 90, 2000)])
  const second = startTailrace(t, [...args, '--parallelism', '2'])
  await whileRunning(second, readAtLeast('alerts', 2))
  second.child.kill('SIGINT')
  t.like(await second.ended, { code: 0 })

  t.deepEqual(await readJson('alerts', 2), [
    { rule: 'burst', account: 'a', payment: 'p3', spent: 120 },
    { rule: 'hourly', account: 'a', payment: 'p6', spent: 210 },
  ])
  const letters = (await readAtLeast('dead-letters', 3)).map(({ value, headers }) => [`${headers[0][1]}`, value])
  t.deepEqual(
    letters.toSorted(([a], [b]) => a.localeCompare(b)),
    [
      ['payments/0/1', broken[0]],
      ['payments/0/2', broken[1]],
      ['rules/0/1', Buffer.from('{"cents":1}')],
    ],
  )
})
