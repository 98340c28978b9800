// Runs the workloads one process at a time, checks what each run gave, and prints the median of each contender.
import { writeFileSync } from 'node:fs'
import { availableParallelism, cpus } from 'node:os'
import { expected, readCommand, sizes } from './command.js'
import { runOnce } from './contenders.js'
import { bestOf, geometricMean, ratiosOf, summaryOf } from './figures.js'

const PEERS = { none: [], plain: ['plain'], flink: ['Flink 1', 'Flink 2'], all: ['plain', 'Flink 1', 'Flink 2'] }
/** A parallelism of Flink's that reaches less of the other's speed than this in the first round is not run again. */
const CONTESTED = 0.8

const call = readCommand(
  'npm run bench -- [WORKLOAD...] [--peers | --peers=plain | --peers=flink] [--variants] [--runs N] [--scale K] [--out FILE]',
  ['peers', 'variants', 'runs', 'scale', 'out'],
  process.argv.slice(2).map((word) => (['--peers', '--variants'].includes(word) ? `${word}=all` : word)),
)
const chosen = call.values.peers ?? 'none'
if (!Object.hasOwn(PEERS, chosen)) call.refuse(`There is no peer '${chosen}'.`)
const rounds = call.number('runs') ?? 1
const scale = call.number('scale', { whole: false }) ?? 1

/** The contenders take turns, so that a slow spell of the machine hits all alike. */
function measure(workload, records) {
  const runs = {}
  let right = records === expected[workload]?.records ? expected[workload] : undefined
  if (!PEERS[chosen].includes('plain')) right ??= runOnce('plain', workload, records)

  function run(contender) {
    const result = runOnce(contender, workload, records)
    right ??= result
    if (result.outputs !== right.outputs || result.checksum !== right.checksum) {
      throw new Error(
        `${contender} is wrong on ${workload}: ${result.outputs} outputs with checksum ${result.checksum}, ` +
          `instead of ${right.outputs} with ${right.checksum}.`,
      )
    }
    ;(runs[contender] ??= []).push(result)
  }

  let peers = PEERS[chosen].filter((peer) => peer === 'plain' || workload in expected)
  let variants
  for (let round = 0; round < rounds; round++) {
    for (const contender of [...peers, 'tailrace 1', 'tailrace 2']) run(contender)
    variants ??= call.values.variants ? [`copying ${bestOf(runs, 'tailrace').parallelism}`] : []
    if (round === 0 && call.values.variants && workload in expected) variants.push('checkpointing')
    variants.forEach(run)
    if (round > 0) continue
    peers = peers.filter((peer) => peer === 'plain' || runs[peer][0].rate >= CONTESTED * bestOf(runs, 'Flink').rate)
  }
  return runs
}

const speed = (summary) =>
  summary && `${(summary.rate / 1e6).toFixed(2)}${rounds > 1 ? ` ±${Math.round(50 * summary.spread)}%` : ''}`
const printRow = (cells) => console.log(`| ${cells.map((cell) => cell ?? '').join(' | ')} |`)
const SPEEDS = {
  'One thread': (runs) => speed(summaryOf(runs, 'tailrace 1')),
  'Two threads': (runs) => speed(summaryOf(runs, 'tailrace 2')),
  Flink: (runs) => bestOf(runs, 'Flink') && `${speed(bestOf(runs, 'Flink'))} (${bestOf(runs, 'Flink').parallelism})`,
  Plain: (runs) => speed(summaryOf(runs, 'plain')),
  'Peak MiB: one, two, Flink, plain': (runs) =>
    [summaryOf(runs, 'tailrace 1'), summaryOf(runs, 'tailrace 2'), bestOf(runs, 'Flink'), summaryOf(runs, 'plain')]
      .map((summary) => summary?.memory ?? '–')
      .join(', '),
}
const RATIOS = {
  flink: 'Against Flink',
  plain: 'Against plain',
  checkpointingToPlain: 'With checkpoints, against plain',
  threads: 'Two threads against one',
  copying: 'Copying against not',
}

function printHead(titles) {
  printRow(['Workload', ...titles])
  printRow(['---', ...titles.map(() => '---:')])
}

console.log(`Node ${process.version}, ${availableParallelism()} cores of ${cpus()[0]?.model}.`)
console.log(`Millions of records a second: the median of ${rounds}.\n`)
printHead(Object.keys(SPEEDS))
const results = {}
for (const workload of call.workloads.length > 0 ? call.workloads : Object.keys(sizes)) {
  const runs = (results[workload] = measure(workload, Math.max(1, Math.round(sizes[workload] * scale))))
  printRow([`\`${workload}\``, ...Object.values(SPEEDS).map((cell) => cell(runs))])
  if (call.values.out !== undefined) writeFileSync(call.values.out, JSON.stringify(results))
}

console.log()
printHead(Object.values(RATIOS))
const ratios = Object.entries(results).map(([workload, runs]) => ({ workload, ...ratiosOf(runs) }))
for (const row of ratios) printRow([`\`${row.workload}\``, ...Object.keys(RATIOS).map((name) => row[name]?.toFixed(2))])
const tidy = ratios.filter(({ workload }) => workload in expected)
const meanOf = (name) => tidy[0]?.[name] && geometricMean(tidy.map((row) => row[name])).toFixed(2)
printRow([`geometric mean of the first ${tidy.length}`, ...Object.keys(RATIOS).map(meanOf)])
console.log('\nEvery run gave the right number of outputs and the right checksum.')
