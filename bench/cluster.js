// Runs workloads on a Flink cluster, in tailrace and in Java in turn. It checks each run, and prints the fastest of each.
import { execFile } from 'node:child_process'
import { mkdtempSync, readdirSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { cpuSeconds, shuffledBytes } from './cluster/costs.js'
import { runInJava } from './cluster/java.js'
import { expected, readCommand } from './command.js'

const CHECKPOINT_INTERVAL_MS = 1000
const MIN_RATIO = 0.7
/** For the sizing in docs/flink-cluster.md: millions of records a second, and the room to catch up after a restart. */
const MILLIONS = 100
const HEADROOM = 1.5

const call = readCommand('npm run bench -- flink [WORKLOAD...] [--runs N] [--parallelism 1|2|4]', [
  'runs',
  'parallelism',
])
const runs = call.number('runs') ?? 3
const parallelism = call.number('parallelism') ?? 2
if (![1, 2, 4].includes(parallelism)) call.refuse('The parallelism must be 1, 2 or 4.')
if (call.workloads.some((name) => name === 'file-rules' || !(name in expected)))
  call.refuse('Only the workloads that generate their input, and that Java has too, run on a cluster.')

function runInTailrace({ workload, records, folder }) {
  const [program, job] = ['../bin/tailrace.js', 'cluster/job.js'].map((path) => join(import.meta.dirname, path))
  const flags = [
    '--flink',
    process.env.FLINK_URL,
    '--parallelism',
    parallelism,
    '--checkpoint-interval',
    `${CHECKPOINT_INTERVAL_MS}ms`,
  ]
  const args = [program, 'run', job, ...flags, '--progress', 'off', '--', workload, records, parallelism, folder]
  return promisify(execFile)(process.execPath, args.map(String))
}

/** The rate is from the first event to the last output. The CPU time is that of the whole job, with its start. */
async function measure(contender, workload) {
  const { records, ...right } = expected[workload]
  const folder = mkdtempSync(join(tmpdir(), 'tailrace-bench-'))
  const cpuBefore = cpuSeconds()
  await contender({ workload, records, parallelism, interval: CHECKPOINT_INTERVAL_MS, folder })
  const cpu = cpuSeconds() - cpuBefore
  const notes = readdirSync(folder).map((name) => name.split('_'))
  rmSync(folder, { recursive: true })
  const column = (kind, at) => notes.filter(([first]) => first === kind).map((note) => Number(note[at]))
  const total = (at) => column('end', at).reduce((sum, number) => sum + number, 0)
  if (total(2) !== right.outputs || total(3) >>> 0 !== right.checksum)
    throw new Error(`${contender.name} is wrong on ${workload}: ${total(2)} outputs with checksum ${total(3) >>> 0}.`)
  return {
    rate: (1000 * records) / (Math.max(...column('end', 1)) - Math.min(...column('start', 1))),
    micros: (1e6 * cpu) / records,
    bytes: (await shuffledBytes()) / records,
  }
}

const printRow = ([first, ...rest]) => console.log(first.padEnd(24) + rest.map((cell) => cell.padStart(15)).join(''))
const fastest = (results) => results.toSorted((a, b) => b.rate - a.rate)[0]
const cellsOf = ({ rate, micros, bytes }) => [
  Math.round(rate).toLocaleString('en-US'),
  micros.toFixed(2),
  bytes.toFixed(1),
]

function sizingOf({ micros, bytes }) {
  const cores = Math.ceil(MILLIONS * micros * HEADROOM)
  return [cores, Math.ceil(cores / 2), Math.ceil((MILLIONS * bytes * 8) / 1000)].map(String)
}

const sizings = []
console.log(
  `Parallelism ${parallelism}, a checkpoint every ${CHECKPOINT_INTERVAL_MS} ms; the fastest of ${runs} run(s)\n`,
)
printRow(['workload', 'records/s', 'CPU µs/record', 'bytes/record', 'speed / Java'])
for (const workload of call.workloads.length > 0 ? call.workloads : ['shapes', 'keyed-1k']) {
  const [ownRuns, javaRuns] = [[], []]
  for (let run = 0; run < runs; run++) {
    ownRuns.push(await measure(runInTailrace, workload))
    javaRuns.push(await measure(runInJava, workload))
  }
  const [own, java] = [ownRuns, javaRuns].map(fastest)
  printRow([`${workload}, tailrace`, ...cellsOf(own), (own.rate / java.rate).toFixed(2)])
  printRow([`${workload}, Java`, ...cellsOf(java)])
  sizings.push([workload, ...sizingOf(own)])
  if (own.rate / java.rate < MIN_RATIO) process.exitCode = 1
}
console.log(`\nWorked out from those, for ${MILLIONS} million records a second in tailrace\n`)
for (const row of [['workload', 'cores', 'parallelism', 'Gbit/s'], ...sizings]) printRow(row)
console.log(`\nEvery run gave the right outputs. ${process.exitCode ? 'A' : 'No'} ratio is below ${MIN_RATIO}.`)
