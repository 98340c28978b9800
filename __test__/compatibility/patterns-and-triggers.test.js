import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import test from 'ava'
import { linesOf, root } from '../support/folders.js'
import { startOnThisThread } from '../support/on-this-thread.js'
import { output } from './patterns-and-triggers.js'

const fixture = join(root, '__test__/fixtures/patterns-1')

async function outputOf(options) {
  const job = await startOnThisThread(new URL('patterns-and-triggers.js', import.meta.url), options)
  await job.result
  return output.splice(0)
}

test('partial matches, waiting changes and the state of triggers are restored from patterns-1', async (t) => {
  const whole = await outputOf({})
  const before = linesOf(readFileSync(join(fixture, 'savepoint.txt'), 'utf8'))
  t.true(before.length > whole.length / 3 && before.length < (2 * whole.length) / 3)
  for (const parallelism of [1, 3]) {
    const after = await outputOf({ parallelism, restoreFrom: join(fixture, 'savepoint') })
    t.is([...before, ...after].toSorted().join('\n'), whole.toSorted().join('\n'))
  }
})
