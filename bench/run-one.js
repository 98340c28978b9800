// Runs one workload in this process, and prints the line of JSON that peers/WORKLOADS.md describes.
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { StreamExecutionEnvironment } from 'tailrace'
import { expected, readCommand } from './command.js'
import { workloads } from './workloads/index.js'

const command = readCommand('node bench/run-one.js WORKLOAD [--records N] [--checkpoint-ms MS] [--dashboard PORT]', [
  'records',
  'checkpoint-ms',
  'dashboard',
])
if (command.workloads.length !== 1) command.refuse('Name one workload.')
const [workload] = command.workloads
const records = command.number('records') ?? expected[workload].records
const interval = command.number('checkpoint-ms')

let firstEventAt
let lastOutputAt
const clock = { start: () => (firstEventAt ??= performance.now()) }

const { build, hash } = workloads[workload]
let outputs = 0
let checksum = 0
function write(results) {
  let sum = checksum
  for (const result of results) sum = (sum + hash(result)) | 0
  checksum = sum
  outputs += results.length
  lastOutputAt = performance.now()
}

const directory = interval && mkdtempSync(join(tmpdir(), 'tailrace-bench-'))
try {
  const env = StreamExecutionEnvironment.getExecutionEnvironment({
    checkpointing: directory && { directory, interval },
    dashboard: command.values.dashboard && { port: Number(command.values.dashboard) },
  })
  build(env, { records, clock }).sinkTo({ description: 'checksum', open: () => ({ write }) })
  const { metrics } = await env.execute(workload)
  lastOutputAt ??= performance.now()
  if (directory) console.log(`checkpoints completed: ${metrics.checkpoints.completed}`)
} finally {
  if (directory) rmSync(directory, { recursive: true })
}

console.log(
  JSON.stringify({
    workload,
    records,
    outputs,
    checksum: checksum >>> 0,
    seconds: Math.round(lastOutputAt - firstEventAt) / 1000,
    wallSeconds: Math.round(performance.now()) / 1000,
    peakRssMb: Math.round(process.resourceUsage().maxRSS / 1024),
  }),
)
