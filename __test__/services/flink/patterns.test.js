import { join } from 'node:path'
import test from 'ava'
import { freshCluster, outputIn, runOnFlink, startOnFlink, succeeded } from '../../support/flink.js'
import { moduleAt, temporaryFolder } from '../../support/folders.js'
import { tailrace } from '../../support/processes.js'

test.beforeEach(freshCluster)

test('partial matches, changing patterns and triggers go through a savepoint and a rescale', async (t) => {
  const [folder, local, job] = [temporaryFolder(t), temporaryFolder(t), moduleAt('patterns')]
  succeeded(t, await tailrace(t, ['run', job, '--', join(local, 'out')]))

  const flags = ['--parallelism', '2', '--checkpoint-dir', join(folder, 'state'), '--checkpoint-interval', '300ms']
  const first = startOnFlink(t, job, flags, [join(folder, 'out'), '0', '12250'])
  await first.until(() => outputIn(folder).length > outputIn(local).length / 3)
  first.child.kill('SIGINT')
  succeeded(t, await first.ended)

  const [, savepoint] = /--restore-from file:(\S+)/.exec(first.stderr)
  succeeded(t, await runOnFlink(t, job, ['--parallelism', '3', '--restore-from', savepoint], [join(folder, 'out')]))
  t.is(outputIn(folder).join('\n'), outputIn(local).join('\n'))
})
