// Runs the workloads one process at a time, checks what each run gave, and prints the fastest run of each.
import { spawnSync } from 'node:child_process'
import { availableParallelism, cpus } from 'node:os'
import { fileURLToPath } from 'node:url'
import { expected, readCommand } from './command.js'

const here = (path) => fileURLToPath(new URL(path, import.meta.url))

/** The command lines of each contender. Of several, the fastest counts. */
const CONTENDERS = {
  tailrace: [{ command: [process.execPath, here('run-one.js')] }],
  plain: [{ command: [process.execPath, here('peers/plain.mjs')] }],
  Flink: ['1', '2'].map((parallelism) => ({
    command: ['bash', here('peers/flink/run.sh')],
    flags: ['--parallelism', parallelism],
    note: `P${parallelism} `,
  })),
}
const PEERS = { none: [], plain: ['plain'], flink: ['Flink'], all: ['plain', 'Flink'] }
const START_UP = { workload: 'keyed-1k', records: 1_000 }

const call = readCommand(
  'npm run bench -- [WORKLOAD...] [--peers | --peers=plain | --peers=flink] [--runs N] [--scale K]',
  ['peers', 'runs', 'scale'],
  process.argv.slice(2).map((word) => (word === '--peers' ? '--peers=all' : word)),
)
const chosen = call.values.peers ?? 'none'
if (!Object.hasOwn(PEERS, chosen)) call.refuse(`There is no peer '${chosen}'.`)
const peers = PEERS[chosen]
const runs = call.number('runs') ?? 1
const scale = call.number('scale', { whole: false }) ?? 1

function fail(message) {
  console.error(message)
  process.exit(1)
}

function runOnce({ command: [program, ...start], flags = [], note = '' }, workload, records) {
  const args = [...start, workload, '--records', String(records), ...flags]
  const began = performance.now()
  const { status, signal, error, stdout, stderr } = spawnSync(program, args, { encoding: 'utf8', maxBuffer: 1 << 28 })
  const startToExit = (performance.now() - began) / 1000
  if (status !== 0)
    fail(`${program} ${args.join(' ')} failed (${error?.message ?? signal ?? status}):\n${stderr ?? ''}`)
  const result = JSON.parse(stdout.trimEnd().split('\n').at(-1))
  // The peers' clocks tick in milliseconds, so a tiny run may take no time at all.
  return { ...result, note, startToExit, rate: records / Math.max(result.seconds, 0.001) }
}

/** Every run of every contender. They take turns, so that a slow spell of the machine hits all alike. */
function measure(workload, records) {
  const right =
    records === expected[workload].records ? expected[workload] : runOnce(CONTENDERS.plain[0], workload, records)
  const results = Object.fromEntries(['tailrace', ...peers].map((name) => [name, []]))
  for (let round = 0; round < runs; round++) {
    for (const [name, ofContender] of Object.entries(results)) {
      for (const variant of CONTENDERS[name]) {
        const result = runOnce(variant, workload, records)
        if (result.outputs !== right.outputs || result.checksum !== right.checksum) {
          fail(
            `${name} is wrong on ${workload}: ${result.outputs} outputs with checksum ${result.checksum}, ` +
              `instead of ${right.outputs} with ${right.checksum}.`,
          )
        }
        ofContender.push(result)
      }
    }
  }
  return results
}

const fastest = (results) => results.toSorted((a, b) => b.rate - a.rate)[0]
const whole = (number) => (number === null ? '?' : Math.round(number).toLocaleString('en-US'))
const printRow = ([first, ...rest]) => console.log(first.padEnd(15) + rest.map((cell) => cell.padStart(15)).join(''))

console.log(
  `Node ${process.version}, ${availableParallelism()} cores of ${cpus()[0]?.model}; the fastest of ${runs} run(s)\n`,
)
printRow([
  'workload',
  'records',
  'records/s',
  'peak MiB',
  ...peers.flatMap((name) => [`${name} rec/s`, `${name} MiB`, `speed / ${name}`]),
])

for (const workload of call.workloads.length > 0 ? call.workloads : Object.keys(expected)) {
  const records = Math.max(1, Math.round(expected[workload].records * scale))
  const results = measure(workload, records)
  const own = fastest(results.tailrace)
  const compared = peers
    .map((name) => fastest(results[name]))
    .flatMap((peer) => [peer.note + whole(peer.rate), whole(peer.peakRssMb), (own.rate / peer.rate).toFixed(2)])
  printRow([workload, whole(records), whole(own.rate), whole(own.peakRssMb), ...compared])
}

const startUps = Object.entries(measure(START_UP.workload, START_UP.records)).map(
  ([name, results]) => `${name} ${Math.min(...results.map((result) => result.startToExit)).toFixed(2)} s`,
)
console.log(`\nA job of ${whole(START_UP.records)} records, from start to exit: ${startUps.join(', ')}`)
console.log('Every run gave the right number of outputs and the right checksum.')
