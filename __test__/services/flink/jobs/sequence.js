// Counts as fast as it can until its folder has a file `end`, so records are always in flight. Each commit leaves a file
// in commits/ with the first and last number of each key, and fails while the folder has a file `refuse`.
import { existsSync, mkdirSync, renameSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { defineJob } from 'tailrace'
import { noteProcess } from './note-process.js'

export const KEYS = 5
const BATCH = 200

function numbers(folder) {
  return {
    *read(_split, from = 0) {
      for (let next = from; ; next += BATCH) {
        yield { records: Array.from({ length: BATCH }, (_, at) => next + at), position: next + BATCH }
        if (existsSync(join(folder, 'end'))) return
      }
    },
  }
}

function ranges(folder) {
  return {
    open(runtime) {
      let open = []
      let isNoted = false
      return {
        write(records) {
          if (!isNoted) noteProcess(folder, runtime)
          isNoted = true
          for (const number of records) {
            const range = open.findLast(([, last]) => last === number - KEYS)
            if (range === undefined) open.push([number, number])
            else range[1] = number
          }
        },
        prepare(id) {
          const prepared = { name: `${runtime.attemptId}-${runtime.taskIndex}-${id}`, ranges: open }
          open = []
          return prepared
        },
      }
    },
    commit({ name, ranges: own }) {
      if (existsSync(join(folder, 'refuse'))) throw new Error('The commit was refused.')
      mkdirSync(join(folder, 'commits'), { recursive: true })
      writeFileSync(join(folder, name), JSON.stringify(own))
      renameSync(join(folder, name), join(folder, 'commits', name))
    },
  }
}

export default defineJob(
  (env, [folder]) => {
    env
      .fromSource(numbers(folder))
      .uid('numbers')
      .keyBy((number) => number % KEYS)
      .reduce((_last, number) => number)
      .uid('last')
      .sinkTo(ranges(folder))
      .uid('ranges')
  },
  { checkpointing: { interval: 3_600_000 } },
)
