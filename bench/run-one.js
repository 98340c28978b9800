// Runs one workload in this process, and prints the line of JSON that peers/WORKLOADS.md describes.
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setEnvironmentData } from 'node:worker_threads'
import { startJob } from 'tailrace'
import { patternSizes, readCommand, sizes } from './command.js'
import { Tally } from './tally.js'

const command = readCommand(
  'node bench/run-one.js WORKLOAD [--records N] [--parallelism 1|2|4|8] [--copy-records true|false] ' +
    '[--checkpoint-ms MS] [--dashboard PORT] [--variant V]',
  ['records', 'parallelism', 'copy-records', 'checkpoint-ms', 'dashboard', 'variant'],
)
if (command.workloads.length !== 1) command.refuse('Name one workload.')
const [workload] = command.workloads
const records = command.number('records') ?? sizes[workload] ?? patternSizes[workload]
const parallelism = command.number('parallelism') ?? 1
if (8 % parallelism !== 0)
  command.refuse('The parallelism must divide 8, so that each source of a tidy workload owns whole keys.')
const interval = command.number('checkpoint-ms')

const tally = new Tally()
setEnvironmentData('tally', tally.memory)
const directory = interval && mkdtempSync(join(tmpdir(), 'tailrace-bench-'))
let checkpoints = 0
try {
  const job = await startJob(new URL('job.js', import.meta.url), {
    args: [workload, records, parallelism, command.values.variant ?? []].flat().map(String),
    parallelism,
    copyRecords: command.values['copy-records'] !== 'false',
    checkpointing: directory && { directory, interval },
    restart: { attempts: 0 },
    dashboard: command.values.dashboard && { port: Number(command.values.dashboard) },
  })
  const { metrics } = await job.result
  // Two checkpoints are outside the timed span: one before the first event, and one after the last output.
  if (directory) checkpoints = metrics.checkpoints.completed - 2
} finally {
  if (directory) rmSync(directory, { recursive: true })
}

console.log(
  JSON.stringify({
    workload,
    records,
    ...tally.result(),
    checkpoints,
    wallSeconds: Math.round(performance.now()) / 1000,
    peakRssMb: Math.round(process.resourceUsage().maxRSS / 1024),
  }),
)
