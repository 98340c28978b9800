// What the dashboard costs: each workload with and without it, in turn. It is read as an open page and Prometheus would.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { readCommand, sizes } from './command.js'
import { median } from './figures.js'

const MAX_COST = 0.03
const PATHS = ['api/job', 'api/broadcast', 'metrics']
const READ_INTERVAL_MS = 1000

const command = readCommand('npm run bench -- dashboard [WORKLOAD...] [--runs N] [--seconds S]', ['runs', 'seconds'])
const workloads = command.workloads.length > 0 ? command.workloads : ['enrich', 'keyed-1k', 'timers']
const runs = command.number('runs') ?? 4
const secondsEach = command.number('seconds') ?? 2

async function runOnce(workload, records, isWatched) {
  const flags = ['--records', String(records), ...(isWatched ? ['--dashboard', '0'] : [])]
  const child = spawn(process.execPath, [join(import.meta.dirname, 'run-one.js'), workload, ...flags])
  let [stdout, stderr, reading] = ['', '', undefined]
  child.stdout.on('data', (text) => (stdout += text))
  child.stderr.on('data', (text) => {
    const [url] = /http:\S+(?=\n)/.exec((stderr += text)) ?? []
    if (url) reading ??= readUntilGone(url)
  })
  const [code] = await once(child, 'close')
  if (code !== 0) throw new Error(`${workload} failed:\n${stderr}`)
  return { ...JSON.parse(stdout.trim().split('\n').at(-1)), reading }
}

/** Resolves to the number of rounds in which every path was answered. */
async function readUntilGone(url) {
  const read = async (path) => {
    const response = await fetch(url + path)
    await response.arrayBuffer()
    return response.ok
  }
  const start = performance.now()
  for (let round = 0; ; round++) {
    await sleep(Math.max(0, start + (round + 0.5) * READ_INTERVAL_MS - performance.now()))
    const answered = await Promise.all(PATHS.map(read)).catch(() => [false])
    if (answered.includes(false)) return round
  }
}

/** As many as take `secondsEach` on this machine, so that a fast one too is read while it runs. */
async function recordsFor(workload) {
  const trial = Math.ceil(sizes[workload] / 2)
  return Math.ceil((trial * secondsEach) / (await runOnce(workload, trial, false)).seconds / 1000) * 1000
}

/** Each goes first in every other pair. */
async function ratioOfPair(workload, records, watchedFirst) {
  const first = await runOnce(workload, records, watchedFirst)
  const second = await runOnce(workload, records, !watchedFirst)
  const [watched, alone] = watchedFirst ? [first, second] : [second, first]
  if (watched.checksum !== alone.checksum) throw new Error(`${workload} gave other output with the dashboard.`)
  if (!((await watched.reading) > 0)) throw new Error(`The dashboard of ${workload} was never read.`)
  return alone.seconds / watched.seconds
}

function printRow(name, ratios) {
  const figures = [median(ratios), Math.min(...ratios), Math.max(...ratios)]
  console.log(`| ${name} | ${figures.map((ratio) => ratio.toFixed(3)).join(' | ')} |`)
}

console.log('| Workload | Speed with / without: median pair | Lowest pair | Highest pair |')
console.log('| --- | ---: | ---: | ---: |')
const all = []
for (const workload of workloads) {
  const records = await recordsFor(workload)
  const ratios = []
  for (let run = 0; run < runs; run++) ratios.push(await ratioOfPair(workload, records, run % 2 === 0))
  printRow(`\`${workload}\``, ratios)
  all.push(...ratios)
}
// A single workload has too few pairs to tell 3% from noise.
printRow('all', all)
if (median(all) < 1 - MAX_COST) {
  console.error(`The dashboard costs more than ${100 * MAX_COST}%. On a busy machine, try more --runs.`)
  process.exitCode = 1
}
