// Writes the fixtures of a new format version: node __test__/compatibility/write-fixtures.js __test__/fixtures/format-N
// Those of a released version are never written again.
import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { runToCut } from './runs.js'

const [folder] = process.argv.slice(2)
const directory = join(folder, 'checkpoints')
await runToCut({ parallelism: 2, keyGroups: 8, checkpointing: { directory, interval: 3_600_000, retain: 1 } }, (job) =>
  job.checkpoint(),
)
await runToCut({ parallelism: 2, keyGroups: 8 }, (job, last) => last && job.savepoint(join(folder, 'savepoint')))
rmSync(join(directory, 'tailrace.lock'))
