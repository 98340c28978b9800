// Writes the fixtures with backlogs: node __test__/compatibility/write-amid-timers.js __test__/fixtures/format-N
// Each comes with the output before it, which depends on how far the tasks had got. Those of a released version are never
// written again.
import { execFileSync } from 'node:child_process'
import { mkdirSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { startJob } from 'tailrace'
import { until } from '../support/waiting.js'
import { CUT } from './amid-timers.js'

const CLI = fileURLToPath(new URL('../../bin/tailrace.js', import.meta.url))
const [folder] = process.argv.slice(2)

async function stopAtCut(parallelism, directory, output) {
  const checkpointing = { directory, interval: 3_600_000, retain: 1 }
  const options = { parallelism, keyGroups: 6, checkpointing, args: [output, 'cut'] }
  const job = await startJob(new URL('amid-timers.js', import.meta.url), options)
  await until(async () => (await job.metrics()).operators[0].recordsOut >= CUT)
  await job.stop()
  rmSync(join(directory, 'tailrace.lock'))
}

mkdirSync(folder)
await stopAtCut(3, join(folder, 'checkpoints'), join(folder, 'checkpoints.txt'))
const scratch = join(folder, 'scratch')
await stopAtCut(1, scratch, join(folder, 'savepoint.txt'))
execFileSync(process.execPath, [CLI, 'savepoint', scratch, join(folder, 'savepoint')])
rmSync(scratch, { recursive: true })
