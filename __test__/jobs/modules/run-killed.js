import { startJob } from 'tailrace'

const [directory, parallelism, ...args] = process.argv.slice(2)
const job = await startJob(new URL('killed.js', import.meta.url), {
  args,
  parallelism: Number(parallelism),
  checkpointing: { directory, interval: 5 },
  restart: { attempts: 0 },
})
await job.result
