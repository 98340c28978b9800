import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import test from 'ava'
import { committed, linesOf, temporaryFolder } from '../support/folders.js'
import { range, sorted } from '../support/lists.js'
import { runCli } from '../support/threads.js'

const LENGTH = 30_000

test('a source function and operator state give exact output through SIGKILLs and rescales, in threads', async (t) => {
  const folder = temporaryFolder(t)
  const output = () => committed(join(folder, 'out')).map(Number)
  const start = (parallelism, ...waits) => {
    const flags = [
      '--parallelism',
      parallelism,
      '--checkpoint-dir',
      join(folder, 'state'),
      '--checkpoint-interval',
      '10ms',
    ]
    return runCli(t, 'replayed', [...flags, '--', folder, LENGTH, ...waits])
  }
  for (const parallelism of [2, 3, 1]) {
    const [before, run] = [output().length, start(parallelism, 'wait')]
    await run.until(() => output().length > Math.min(before + 500, LENGTH - 100))
    run.child.kill('SIGKILL')
    t.is(await run.exit, 'SIGKILL')
  }
  t.is(await start(2).exit, 0)
  t.deepEqual(sorted(output()), range(LENGTH))

  const log = linesOf(readFileSync(join(folder, 'task-0'), 'utf8'))
  t.deepEqual(
    log.filter((line) => line.startsWith('open')),
    ["open ''", "open '01'", "open '012'", "open '0'"],
  )
  t.regex(log.slice(-2).join(), /^snapshot (\d+),complete \1$/)
})
