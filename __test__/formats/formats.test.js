// Saved state of every released format version must open, whole.
import { cpSync, mkdtempSync, readdirSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import test from 'ava'
import { runToCut, runToEnd } from './runs.js'

const fixtures = fileURLToPath(new URL('../fixtures', import.meta.url))
const versions = readdirSync(fixtures).filter((name) => name.startsWith('format-'))

test.before(async (t) => {
  t.deepEqual(versions, ['format-1'])
  t.context.whole = await runToEnd({})
  t.context.beforeCut = await runToCut({})
})

for (const version of versions) {
  for (const parallelism of [1, 3]) {
    for (const kind of ['checkpoints', 'savepoint']) {
      test.serial(`a job resumes from the ${kind} of ${version}, at parallelism ${parallelism}`, async (t) => {
        const directory = mkdtempSync(join(tmpdir(), 'tailrace-format-'))
        t.teardown(() => rmSync(directory, { recursive: true }))
        cpSync(join(fixtures, version, kind), directory, { recursive: true })

        const from = kind === 'savepoint' ? { restoreFrom: directory } : { checkpointing: { directory } }
        const afterCut = await runToEnd({ parallelism, ...from })
        t.deepEqual([...t.context.beforeCut, ...afterCut].toSorted(), t.context.whole.toSorted())
      })
    }
  }
}
