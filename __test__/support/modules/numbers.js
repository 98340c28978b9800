// Appends numbers to the file `plain` as they come, and writes them to the two-phase `output`. On its first run it
// kills its own process in the middle of a batch.
import { appendFileSync, existsSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { defineJob, fileSink, jsonLines } from 'tailrace'

export const [LENGTH, BATCH, FATAL] = [100, 10, 55]

export default defineJob((env, [folder]) => {
  let durable = 0
  const source = {
    checkpointed: (_split, position) => void (durable = position),
    async *read(_split, position = 0) {
      for (const from = position; position < LENGTH;) {
        // Some checkpoint must have input behind it.
        // oxlint-disable-next-line no-unmodified-loop-condition -- checkpointed() changes it
        while (from === 0 && position === 2 * BATCH && durable < position) await sleep(2)
        yield { records: Array.from({ length: BATCH }, () => position++), position }
      }
    },
  }
  const numbers = env.fromSource(source).uid('numbers')
  numbers.sinkTo(fileSink(join(folder, 'output'), jsonLines())).uid('output')
  numbers.addSink((n) => {
    if (n === FATAL && !existsSync(join(folder, 'killed'))) {
      writeFileSync(join(folder, 'killed'), '')
      process.kill(process.pid, 'SIGKILL')
    }
    appendFileSync(join(folder, 'plain'), `${n}\n`)
  })
})
