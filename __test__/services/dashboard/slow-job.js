// Reads a file slowly, and prints a line for each batch. With STUCK, its thread blocks until there is a file 'seen'.
import { existsSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { defineJob, fileSource, jsonLines, WatermarkStrategy } from 'tailrace'

const path = `${process.env.FOLDER}/times.jsonl`

function write() {
  while (process.env.STUCK && !existsSync(`${process.env.FOLDER}/seen`))
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 50)
  console.log('tick')
  return sleep(100)
}

export default defineJob((env) => {
  const byTime = WatermarkStrategy.forMonotonousTimestamps({ timestamp: (time) => time })
  env.fromSource(fileSource(path, jsonLines()), byTime).sinkTo({ open: () => ({ write }) })
})
