// Runs one job of jobs.js, and prints its peak memory and its time for each record as JSON.
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { StreamExecutionEnvironment } from 'tailrace'
import { hotKeyJobs, memoryJobs } from './jobs.js'

const HOT_KEY_RECORDS = 4_000_000

const [kind, name, size] = process.argv.slice(2)
const records = kind === 'memory' ? Number(size) : HOT_KEY_RECORDS
const scratch = mkdtempSync(join(tmpdir(), 'tailrace-bench-'))
let began
let outputs = 0
try {
  const env = StreamExecutionEnvironment.getExecutionEnvironment()
  const run = { records, scratch, clock: { start: () => (began ??= performance.now()) } }
  const build = (kind === 'memory' ? memoryJobs : hotKeyJobs)[name]
  build(env, run, Number(size)).sinkTo({ open: () => ({ write: (results) => void (outputs += results.length) }) })
  const { metrics } = await env.execute()
  if (outputs === 0 || metrics.operators.some(({ late }) => late > 0)) throw new Error(`'${name}' did not do its work`)
} finally {
  rmSync(scratch, { recursive: true })
}
const nanoseconds = ((performance.now() - began) * 1e6) / records
console.log(JSON.stringify({ nanoseconds, peakRssMb: process.resourceUsage().maxRSS / 1024 }))
