// What windows and joins hold in the released checkpoints has version 0.
import { join } from 'node:path'
import test from 'ava'
import { root } from '../support/folders.js'
import { endedSource, run } from '../support/jobs.js'
import { tailrace } from '../support/processes.js'
import { warned } from '../support/warnings.js'
import { summed } from './own-version.js'

const upgraded = join(import.meta.dirname, 'amid-timers-upgraded.js')
const restore = (t, ...flags) => {
  const savepoint = join(root, '__test__/fixtures/format-2/savepoint')
  return tailrace(t, ['run', upgraded, '--restore-from', savepoint, '--drop-unclaimed-state', ...flags])
}

test('the records of windows, joins and their backlogs all pass through migrate', async (t) => {
  const { code, stdout, stderr } = await restore(t, '--parallelism', '2')
  t.is(code, 0, stderr)
  const records = stdout
    .trim()
    .split('\n')
    .flatMap((line) => JSON.parse(line))
  t.deepEqual(
    records.filter((record) => 'n' in record || !Number.isInteger(record.number)),
    [],
  )
  t.true(
    records.some(({ number }) => number < 3600),
    'some were in state',
  )
  t.true(
    records.some(({ number }) => number === 3639),
    'the last was in the backlog',
  )
})

test('--dry-run reports the migration', async (t) => {
  const { code, stdout, stderr } = await restore(t, '--dry-run')
  t.is(code, 0, stderr)
  t.regex(stdout, /migrate +join +\d+ entries, from version 0 to 1/)
  t.regex(stdout, /migrate +windows +\d+ entries, from version 0 to 1/)
})

test('an aggregate that had a `version` before that meant anything goes on, with a warning', async (t) => {
  const sums = []
  const build = (env) =>
    summed(env.fromSource(endedSource({ '': [1, 2, 4] })).uid('numbers')).addSink((sum) => sums.push(sum))
  await run(t, build, { restoreFrom: join(root, '__test__/fixtures/own-version') })
  t.deepEqual(sums, [7])
  t.regex(await warned('VERSION_ASSUMED', 'has no migrate()'), /own version.*for version 3/)
})

test('accumulators that were saved without a version are migrated with a warning', async (t) => {
  const sums = []
  const migrate = (sum, from) => 100 * sum + from
  const build = (env) =>
    summed(env.fromSource(endedSource({ '': [1, 2, 4] })).uid('numbers'), { migrate }).addSink((sum) => sums.push(sum))
  await run(t, build, { restoreFrom: join(root, '__test__/fixtures/own-version') })
  t.deepEqual(sums, [304])
  t.regex(await warned('VERSION_ASSUMED', 'through migrate()'), /own version.*as version 0/)
})
