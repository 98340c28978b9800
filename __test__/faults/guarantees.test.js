// What docs/guarantees.md says of each guarantee, through a real kill -9.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import test from 'ava'
import { committed, linesOf, moduleAt, temporaryFolder } from '../support/folders.js'
import { range, sorted } from '../support/lists.js'
import { BATCH, FATAL, LENGTH } from '../support/modules/numbers.js'
import { tailrace } from '../support/processes.js'

async function killedOnce(t, guarantee) {
  const root = temporaryFolder(t)
  const flags = ['--checkpoint-dir', join(root, 'state'), '--checkpoint-interval', '20ms', '--guarantee', guarantee]
  const run = () => tailrace(t, ['run', moduleAt('numbers'), ...flags, '--', root])
  t.is((await run()).signal, 'SIGKILL')
  t.like(await run(), { code: 0 })
  return {
    plain: linesOf(readFileSync(join(root, 'plain'), 'utf8')).map(Number),
    twoPhase: sorted(committed(join(root, 'output')).map(Number)),
  }
}

for (const guarantee of ['exactly-once', 'at-least-once']) {
  test(`'${guarantee}' loses nothing, and only a plain sink sees again what followed the checkpoint`, async (t) => {
    const { plain, twoPhase } = await killedOnce(t, guarantee)
    const resumedAt = plain[FATAL]
    t.true(resumedAt >= 2 * BATCH && resumedAt < FATAL)
    t.deepEqual(plain, [...range(FATAL), ...range(LENGTH - resumedAt, resumedAt)])
    t.deepEqual(twoPhase, range(LENGTH))
  })
}

test("'at-most-once' repeats nothing in any sink, and loses no more than was under way", async (t) => {
  const { plain, twoPhase } = await killedOnce(t, 'at-most-once')
  const [start, end] = [FATAL - (FATAL % BATCH), FATAL - (FATAL % BATCH) + BATCH]
  t.deepEqual(plain, [...range(FATAL), ...range(LENGTH - end, end)])
  t.deepEqual(twoPhase, [...range(start), ...range(LENGTH - end, end)])
})
