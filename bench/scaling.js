// Checks that windows and joins scale: in memory with the length of the input, and in time with one key's backlog.
// Each figure is a ratio of two runs, and each run has a process of its own.
import { execFileSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { hotKeyJobs, memoryJobs } from './scaling/jobs.js'

const runner = fileURLToPath(new URL('scaling/run-one.js', import.meta.url))
const run = (...args) => JSON.parse(execFileSync(process.execPath, [runner, ...args.map(String)], { encoding: 'utf8' }))

function compare(title, columns, jobs, sizes, figureOf, limit) {
  console.log(`${title.padEnd(34)}${[...columns, 'ratio'].map((column) => column.padStart(12)).join('')}`)
  for (const name of Object.keys(jobs)) {
    const [small, large] = sizes.map((size) => figureOf(name, size))
    const cells = [small.toFixed(0), large.toFixed(0), (large / small).toFixed(2)]
    console.log(
      `${name.padEnd(34)}${cells.map((cell) => cell.padStart(12)).join('')}${large / small > limit ? `  above ${limit}` : ''}`,
    )
    if (large / small > limit) process.exitCode = 1
  }
  console.log()
}

compare(
  'peak MiB, by records',
  ['2,000,000', '20,000,000'],
  memoryJobs,
  [2e6, 2e7],
  (name, size) => run('memory', name, size).peakRssMb,
  1.2,
)
compare(
  "ns a record, by one key's backlog",
  ['1,000', '1,000,000'],
  hotKeyJobs,
  [1e3, 1e6],
  (name, size) => run('hot-key', name, size).nanoseconds,
  3,
)
