import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import test from 'ava'
import { freshCluster, outputIn, rest, runOnFlink, startOnFlink, succeeded } from '../../support/flink.js'
import { linesOf, moduleAt, namesIn, temporaryFolder } from '../../support/folders.js'
import { range } from '../../support/lists.js'
import { until } from '../../support/waiting.js'

test.beforeEach(freshCluster)

test('operator state goes through a savepoint and a rescale, behind partitioners and with its metrics', async (t) => {
  const [folder, job] = [temporaryFolder(t), moduleAt('replayed')]
  const flags = ['--checkpoint-dir', join(folder, 'state'), '--checkpoint-interval', '300ms']
  // Each task lets 62 batches of 8 go, and holds 4 numbers.
  const first = startOnFlink(t, job, ['--parallelism', '2', ...flags], [folder, '1000', 'wait'])
  await first.until(() => outputIn(folder).length === 992)

  const { id } = (await rest('/jobs')).jobs.find(({ status }) => status === 'RUNNING')
  const vertex = (await rest(`/jobs/${id}`)).vertices.find(({ name }) => name === 'batcher')
  const names = ['gauge.savedTasks', 'gauge.broken', 'histogram.sizes_count', 'histogram.sizes_p99']
  const path = `/jobs/${id}/vertices/${vertex.id}/subtasks/1/metrics?get=${names.map((name) => `batcher.${name}`)}`
  const figures = await until(async () => {
    const all = Object.fromEntries((await rest(path)).map(({ id, value }) => [id.replace('batcher.', ''), value]))
    return all['histogram.sizes_count'] === '62' && all
  })
  t.deepEqual(
    names.map((name) => figures[name]),
    ['0', 'NaN', '62', '8'],
  )
  first.child.kill('SIGINT')
  succeeded(t, await first.ended)

  const [, savepoint] = /--restore-from file:(\S+)/.exec(first.stderr)
  succeeded(t, await runOnFlink(t, job, ['--parallelism', '3', '--restore-from', savepoint], [folder, '2000']))
  t.deepEqual(outputIn(folder), range(2000).map(String).toSorted())

  const logs = namesIn(folder).filter((name) => name.startsWith('task-'))
  t.is(logs.length, 3)
  for (const name of logs) {
    const log = linesOf(readFileSync(join(folder, name), 'utf8'))
    t.true(log.includes("open '01'"))
    t.true(log.includes(log.findLast((line) => line.startsWith('complete')).replace('complete', 'snapshot')))
  }
})
