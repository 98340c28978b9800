// A slow job on standard input is stopped, and a second one reads the rest. The lines count up from 0.
import { appendFileSync, existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { isMainThread } from 'node:worker_threads'
import { defineJob, fileSource, lines, startJob } from 'tailrace'
import { until } from '../waiting.js'

export default defineJob((env, [output, pause]) => {
  const write = (records) => (appendFileSync(output, `${records.join('\n')}\n`), sleep(Number(pause)))
  env.fromSource(fileSource('-', lines())).sinkTo({ open: () => ({ write }) })
})

async function main(output) {
  const start = (pause) => startJob(import.meta.url, { parallelism: 2, args: [output, pause] })
  const slow = await start('20')
  await until(() => existsSync(output))
  await slow.stop()
  await (
    await start('0')
  ).result
  const seen = readFileSync(output, 'utf8').split('\n').slice(0, -1)
  console.log(`${seen.length} lines, ${seen.filter((line, index) => line !== String(index)).length} out of place`)
}

if (isMainThread) void main(join(process.argv[2], 'output'))
