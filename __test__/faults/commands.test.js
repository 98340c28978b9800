// tailrace savepoint, and tailrace run --dry-run.
import { existsSync, readdirSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import test from 'ava'
import { counterIn } from '../support/counter.js'
import { contentsOf } from '../support/folders.js'
import { tailrace } from '../support/processes.js'

test('savepoint copies the checkpoint of a running job, and the copy stands alone', async (t) => {
  const counter = counterIn(t)
  const target = join(counter.root, 'saved')
  const job = await counter.start()
  counter.feed(300)
  await counter.caughtUp()
  const { code, stderr } = await tailrace(t, ['savepoint', counter.checkpoints, target])
  t.is(code, 0, stderr)
  t.deepEqual(readdirSync(target).toSorted(), ['savepoint.data', 'savepoint.manifest'])
  await job.cancel()

  rmSync(counter.checkpoints, { recursive: true })
  counter.feed(100)
  counter.end()
  await (
    await counter.start({ restoreFrom: target, parallelism: 2 })
  ).result
  t.deepEqual(counter.output(), counter.expected())

  const again = await tailrace(t, ['savepoint', counter.checkpoints, target])
  t.like(again, { code: 1, stdout: '' })
  t.regex(again.stderr, /saved already holds a savepoint/)
})

test('savepoint refuses a folder without a checkpoint, and makes no target', async (t) => {
  const { root } = counterIn(t)
  const { code, stderr } = await tailrace(t, ['savepoint', root, join(root, 'saved')])
  t.is(code, 1)
  t.regex(stderr, /holds no complete savepoint or checkpoint/)
  t.false(existsSync(join(root, 'saved')))
})

test('--dry-run says what would be kept, migrated, dropped or refused, and touches nothing', async (t) => {
  const counter = counterIn(t)
  const dryRun = (change, ...flags) => counter.spawn(['--dry-run', ...flags], change).ended
  t.like(await dryRun(), { code: 0, stdout: 'There is no saved state, so the job would start empty.\n' })
  t.deepEqual(readdirSync(counter.root), ['input'])

  await counter.runFor(100)
  counter.feed(10)
  const before = contentsOf(counter.root)
  for (const [words, code, ...patterns] of [
    [[''], 0, /keep +input +1 split position\n/, /keep +counts +state 'count'\n/, /would start/],
    [['migrates'], 0, /migrate +counts +state 'count', from version 0 to 1/, /keep +counts +state 'lengths'/],
    [['no migrate'], 1, /refuse +counts +State 'count'.*migrate function/, /would be refused/],
    [['migrate throws'], 1, /refuse +counts +State 'count'.*migrate threw for key/],
    [['new uid'], 1, /new +totals/, /refuse +counts +no operator claims/],
    [['new uid', '--drop-unclaimed-state'], 0, /drop +counts/],
  ]) {
    const run = await dryRun(...words)
    t.is(run.code, code, run.stderr)
    for (const pattern of patterns) t.regex(run.stdout, pattern)
  }
  t.deepEqual(contentsOf(counter.root), before)

  // It takes no lock.
  await counter.start()
  t.is((await dryRun()).code, 0)
})
