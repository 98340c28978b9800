// What the dashboard costs: each workload with and without it, in turn. It is read as an open page and Prometheus would.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { join } from 'node:path'
import { expected, readCommand } from './command.js'

const MOST_COST = 0.03
const PATHS = ['api/job', 'api/broadcast', 'metrics']

const command = readCommand('npm run bench:dashboard -- [WORKLOAD...] [--runs N]', ['runs'])
const workloads = command.workloads.length > 0 ? command.workloads : ['enrich', 'keyed-1k', 'timers']
const runs = command.number('runs') ?? 7

async function secondsOf(workload, isWatched) {
  const args = [join(import.meta.dirname, 'run-one.js'), workload, ...(isWatched ? ['--dashboard', '0'] : [])]
  const child = spawn(process.execPath, args, { stdio: ['ignore', 'pipe', 'pipe'] })
  let [stdout, stderr, answers] = ['', '', 0]
  child.stdout.on('data', (text) => (stdout += text))
  child.stderr.on('data', (text) => (stderr += text))
  const reader = setInterval(() => {
    const [url] = /http:\S+/.exec(stderr) ?? []
    // The job may end during a request.
    for (const path of url ? PATHS : [])
      void read(url + path).then(
        () => answers++,
        () => {},
      )
  }, 1000)
  const [code] = await once(child, 'close')
  clearInterval(reader)
  if (code !== 0) throw new Error(`${workload} failed:\n${stderr}`)
  const { seconds, checksum } = JSON.parse(stdout.trim().split('\n').at(-1))
  if (checksum !== expected[workload].checksum) throw new Error(`${workload} gave the wrong output.`)
  if (isWatched && answers < PATHS.length) throw new Error(`The dashboard of ${workload} was never read.`)
  return seconds
}

async function read(url) {
  const response = await fetch(url)
  if (!response.ok) throw new Error(await response.text())
  await response.arrayBuffer()
}

console.log(
  '| Workload | Speed with / without: median pair | Lowest pair | Highest pair |\n| --- | ---: | ---: | ---: |',
)
for (const workload of workloads) {
  const ratios = []
  for (let run = 0; run < runs; run++) {
    const seconds = new Map()
    // Each goes first in every other pair.
    for (const isWatched of [run % 2 === 0, run % 2 === 1]) seconds.set(isWatched, await secondsOf(workload, isWatched))
    ratios.push(seconds.get(false) / seconds.get(true))
  }
  ratios.sort((a, b) => a - b)
  const median = (ratios[runs >> 1] + ratios[(runs - 1) >> 1]) / 2
  console.log(
    `| \`${workload}\` | ${[median, ratios[0], ratios.at(-1)].map((ratio) => ratio.toFixed(3)).join(' | ')} |`,
  )
  if (median < 1 - MOST_COST) process.exitCode = 1
}
