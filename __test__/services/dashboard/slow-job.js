// Reads a file slowly, and prints a line for each batch.
import { setTimeout as sleep } from 'node:timers/promises'
import { defineJob, fileSource, jsonLines, WatermarkStrategy } from 'tailrace'

export default defineJob((env) => {
  const byTime = WatermarkStrategy.forMonotonousTimestamps({ timestamp: (time) => time })
  env
    .fromSource(fileSource(`${process.env.FOLDER}/times.jsonl`, jsonLines()), byTime)
    .sinkTo({ open: () => ({ write: () => (console.log('tick'), sleep(100)) }) })
})
