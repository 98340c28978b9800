// Patterns against Flink's CEP library, and what a hundred patterns cost against one. Every run's checksum is checked.
import { patternSizes, readCommand } from './command.js'
import { runOnce } from './contenders.js'
import { bestOf, summaryOf } from './figures.js'
import { action, hashFields, hashString } from './peers/generator.mjs'

const call = readCommand('npm run bench -- patterns [WORKLOAD...] [--runs N] [--scale K] [--peers none]', [
  'runs',
  'scale',
  'peers',
])
const rounds = call.number('runs') ?? 3
const scale = call.number('scale', { whole: false }) ?? 1
const isChosen = (workload) => call.workloads.length === 0 || call.workloads.includes(workload)
const recordsOf = (workload) => Math.round(patternSizes[workload] * scale)
const millions = (summary) =>
  summary === undefined ? '–' : `${(summary.rate / 1e6).toFixed(2)} (${summary.parallelism})`

/** The contenders take turns. `rightFor` gives the outputs and the checksum that a contender must have. */
function measure(workload, contenders, rightFor) {
  const runs = {}
  for (let round = 0; round < rounds; round++) {
    for (const contender of contenders) {
      const [side, parallelism] = contender.split(' ')
      const [engine, variant] = side === 'Flink' ? [side] : ['tailrace', side]
      const result = runOnce(`${engine} ${parallelism}`, workload, recordsOf(workload), undefined, variant)
      const { outputs, checksum } = rightFor(side, result)
      if (result.outputs !== outputs || result.checksum !== checksum)
        throw new Error(
          `${contender} is wrong on ${workload}: ${JSON.stringify(result)}, not ${outputs} outputs with ${checksum}.`,
        )
      ;(runs[contender] ??= []).push(result)
    }
  }
  return runs
}

/** What `patterns-many` must give, by a plain search among each user's records. */
function matchesAtMerchants(records, merchants) {
  const byPlace = new Map()
  for (let index = 0; index < records; index++) {
    const event = action(index)
    if (event.merchant >= merchants || !['login', 'transfer'].includes(event.kind)) continue
    const place = `${event.user} ${event.merchant}`
    byPlace.set(place, [...(byPlace.get(place) ?? []), event])
  }
  let [outputs, checksum] = [0, 0]
  for (const events of byPlace.values()) {
    events.sort((a, b) => a.time - b.time)
    events.forEach((start, at) => {
      const end = start.kind === 'login' && events.slice(at).find(({ kind }) => kind === 'transfer')
      if (!end || end.time >= start.time + 60_000) return
      outputs++
      checksum = (checksum + hashFields(hashString(start.user), start.time, end.amount, start.merchant)) >>> 0
    })
  }
  return { outputs, checksum }
}

const VARIANTS = ['code', 'json', 'stream']
const atBoth = (sides) => sides.flatMap((side) => [`${side} 1`, `${side} 2`])

console.log(`Millions of records a second: the median of ${rounds}, at the better parallelism, which is in brackets.\n`)
console.log('| Workload | Flink | In code | As data | Sent to the job | Against Flink: code, data, sent |')
console.log('| --- | ---: | ---: | ---: | ---: | ---: |')
for (const workload of ['pattern-steps', 'pattern-loop'].filter(isChosen)) {
  let first
  const sides = call.values.peers === 'none' ? VARIANTS : ['Flink', ...VARIANTS]
  const runs = measure(workload, atBoth(sides), (_, result) => (first ??= result))
  const [flink, ...own] = ['Flink', ...VARIANTS].map((side) => bestOf(runs, side))
  const ratios = own.map(({ rate }) => (flink === undefined ? '–' : (rate / flink.rate).toFixed(1)))
  console.log(`| \`${workload}\` | ${[flink, ...own].map(millions).join(' | ')} | ${ratios.join(', ')} |`)
}

if (isChosen('patterns-many')) {
  const right = Object.fromEntries(
    [1, 100].map((count) => [count, matchesAtMerchants(recordsOf('patterns-many'), count)]),
  )
  const runs = measure('patterns-many', atBoth([1, 100]), (count) => right[count])
  console.log('\n| Threads | ns a record with one pattern in force | With 100 | Ratio |\n| ---: | ---: | ---: | ---: |')
  for (const threads of [1, 2]) {
    const [one, hundred] = [1, 100].map((count) => Math.round(1e9 / summaryOf(runs, `${count} ${threads}`).rate))
    console.log(`| ${threads} | ${one} | ${hundred} | ${(hundred / one).toFixed(2)} |`)
  }
}
console.log('\nEvery run gave the right number of outputs and the right checksum.')
