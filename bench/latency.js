// Latency from source to sink at a steady rate, and what an idle job costs. Checkpoints are on, one a second.
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { setEnvironmentData } from 'node:worker_threads'
import { startJob } from 'tailrace'

const WARM_UP_SECONDS = 3
const SECONDS = 8
/** Until then V8 collects garbage now and then, to shrink the heap. */
const SETTLING_SECONDS = 25

async function running(parallelism, perSecond, length, use) {
  const delays = new Float64Array(new SharedArrayBuffer(8 * length)).fill(NaN)
  const directory = mkdtempSync(join(tmpdir(), 'tailrace-bench-'))
  setEnvironmentData('delays', delays.buffer)
  const options = { parallelism, args: [length, perSecond].map(String), checkpointing: { directory } }
  const job = await startJob(new URL('steady/job.js', import.meta.url), options)
  try {
    return await use(job, delays)
  } finally {
    await job.cancel()
    rmSync(directory, { recursive: true })
  }
}

const latencies = (parallelism, perSecond) =>
  running(parallelism, perSecond, perSecond * (WARM_UP_SECONDS + SECONDS), async (job, delays) => {
    await job.result
    if (delays.some(Number.isNaN)) throw new Error('A record did not come.')
    const sorted = delays.subarray(perSecond * WARM_UP_SECONDS).toSorted()
    return (share) => sorted[Math.floor(share * (sorted.length - 1))].toFixed(1)
  })

const idleShare = (parallelism) =>
  running(parallelism, 1e-3, 2, async () => {
    await sleep(1000 * SETTLING_SECONDS)
    const before = process.cpuUsage()
    await sleep(1000 * SECONDS)
    const { user, system } = process.cpuUsage(before)
    return `${((user + system) / SECONDS / 1e4).toFixed(2)}%`
  })

setEnvironmentData('origin', process.hrtime.bigint())
console.log('| Threads | 100,000 a second: median ms | p99 ms | 5 a second: median ms | Idle: share of a core |')
console.log('| ---: | ---: | ---: | ---: | ---: |')
for (const parallelism of [1, 2]) {
  const idle = await idleShare(parallelism)
  const [busy, lone] = [await latencies(parallelism, 100_000), await latencies(parallelism, 5)]
  console.log(`| ${[parallelism, busy(0.5), busy(0.99), lone(0.5), idle].join(' | ')} |`)
}
