// Runs the workloads one process at a time, checks what each run gave, and prints the median of each contender.
import { writeFileSync } from 'node:fs'
import { availableParallelism, cpus } from 'node:os'
import { expected, groups, readCommand, sizes } from './command.js'
import { runOnce } from './contenders.js'
import { bestOf, overall, ratiosOf, summaryOf } from './figures.js'

const PEERS = { none: [], plain: ['plain'], flink: ['Flink 1', 'Flink 2'], all: ['plain', 'Flink 1', 'Flink 2'] }
/** A parallelism of Flink's that reaches less of the other's speed than this in the first round is dropped. */
const CONTESTED = 0.8

const call = readCommand(
  'npm run bench -- [WORKLOAD | GROUP]... [--peers | --peers=plain | --peers=flink] [--copying] [--checkpoint-ms MS] ' +
    '[--runs N] [--scale K] [--out FILE]',
  ['peers', 'copying', 'checkpoint-ms', 'runs', 'scale', 'out'],
  process.argv.slice(2).map((word) => (['--peers', '--copying'].includes(word) ? `${word}=all` : word)),
)
const chosen = call.values.peers ?? 'none'
if (!Object.hasOwn(PEERS, chosen)) call.refuse(`There is no peer '${chosen}'.`)
const rounds = call.number('runs') ?? 1
const scale = call.number('scale', { whole: false }) ?? 1
const checkpointMs = call.number('checkpoint-ms')

/** The contenders take turns, so that a slow spell of the machine hits all alike. */
function measure(workload, records) {
  const runs = {}
  let peers = PEERS[chosen].filter((peer) => peer === 'plain' || workload in expected)
  // At a size with no recorded answer, the first run of a peer gives it.
  let right = [expected[workload], expected[workload]?.tripled].find((answer) => answer?.records === records)
  if (peers.length === 0) right ??= runOnce('plain', workload, records)

  function run(contender) {
    const result = runOnce(contender, workload, records, checkpointMs)
    right ??= result
    if (result.outputs !== right.outputs || result.checksum !== right.checksum) {
      throw new Error(
        `${contender} is wrong on ${workload}: ${result.outputs} outputs with checksum ${result.checksum}, ` +
          `instead of ${right.outputs} with ${right.checksum}.`,
      )
    }
    ;(runs[contender] ??= []).push(result)
  }

  let copying
  for (let round = 0; round < rounds; round++) {
    for (const contender of [...peers, 'tailrace 1', 'tailrace 2']) run(contender)
    if (call.values.copying) run((copying ??= `copying ${bestOf(runs, 'tailrace').parallelism}`))
    if (round > 0) continue
    for (const peer of peers) {
      if (peer !== 'plain' && runs[peer][0].rate < CONTESTED * bestOf(runs, 'Flink').rate) delete runs[peer]
    }
    peers = peers.filter((peer) => peer in runs)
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
  ...(checkpointMs && {
    'Checkpoints: tailrace, Flink': (runs) =>
      ['tailrace', 'Flink'].map((side) => bestOf(runs, side)?.checkpoints ?? '–').join(', '),
  }),
}
const RATIOS = {
  flink: 'Against Flink',
  plain: 'Against plain',
  threads: 'Two threads against one',
  copying: 'Copying against not',
}

function printHead(titles) {
  printRow(['Workload', ...titles])
  printRow(['---', ...titles.map(() => '---:')])
}

console.log(`Node ${process.version}, ${availableParallelism()} cores of ${cpus()[0]?.model}.`)
if (checkpointMs) console.log(`The engines take a checkpoint every ${checkpointMs} ms.`)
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
const printRatios = (title, cell) => printRow([title, ...Object.keys(RATIOS).map(cell)])
for (const [workload, runs] of Object.entries(results))
  printRatios(`\`${workload}\``, (ratio) => ratiosOf(runs)[ratio]?.toFixed(2))
for (const [group, names] of Object.entries(groups)) {
  const members = Object.entries(results).filter(([workload]) => names.includes(workload))
  if (members.length < 2) continue
  printRatios(`${members.length} ${group}: geometric mean`, (ratio) => overall(members, ratio)?.mean.toFixed(2))
  printRatios(`${members.length} ${group}: lowest`, (ratio) => {
    const lowest = overall(members, ratio)?.lowest
    return lowest && `${lowest.value.toFixed(2)} \`${lowest.workload}\``
  })
}
console.log('\nEvery run gave the right number of outputs and the right checksum.')
