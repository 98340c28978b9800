// What ten times the keys, timers or records cost: time for each record, and memory. One thread, each in its own process.
import { execFileSync } from 'node:child_process'
import { StreamExecutionEnvironment, ValueStateDescriptor } from 'tailrace'
import { purchase } from './peers/generator.mjs'
import { eventTime, generated } from './workloads/events.js'

const SUM = new ValueStateDescriptor('sum')
const RECORDS = 8_000_000

const summing = {
  processElement(event, ctx) {
    const sum = ctx.getState(SUM)
    sum.update((sum.value() ?? 0) + event.amount)
  },
}

/** Events come at ten a millisecond, so that this many timers are live. */
const timing = (timers) => ({
  processElement: (event, ctx) => ctx.timerService().registerEventTimeTimer(event.time + timers / 10),
  onTimer() {},
})

const CASES = {
  keys: { sizes: [50_000, 500_000, 5_000_000], job: (size) => [RECORDS, size, summing] },
  timers: { sizes: [30_000, 300_000, 3_000_000], job: (size) => [RECORDS / 2, 1_000_000, timing(size)] },
  records: { sizes: [3_000_000, 30_000_000], job: (size) => [size, 50_000, summing] },
}

async function runOne(name, size) {
  const [records, keys, fn] = CASES[name].job(size)
  let began
  const run = { records, clock: { start: () => (began = performance.now()) } }
  const env = StreamExecutionEnvironment.getExecutionEnvironment()
  env
    .fromSource(
      generated(run, (index) => purchase(index, keys)),
      name === 'timers' ? eventTime(run) : undefined,
    )
    .keyBy((event) => event.user)
    .process(fn)
  await env.execute()
  return [((performance.now() - began) * 1e6) / records, process.resourceUsage().maxRSS / 1024]
}

const [name, size] = process.argv.slice(2)
if (name !== undefined) console.log(JSON.stringify(await runOne(name, Number(size))))
else {
  console.log('| Size | Nanoseconds a record | Against a tenth | Peak MiB |\n| --- | ---: | ---: | ---: |')
  for (const [what, { sizes }] of Object.entries(CASES)) {
    let before
    for (const each of sizes) {
      const [cost, memory] = JSON.parse(execFileSync(process.execPath, [import.meta.filename, what, String(each)]))
      const cells = [cost.toFixed(0), before ? (cost / before).toFixed(2) : '', memory.toFixed(0)]
      console.log(`| ${each.toLocaleString('en-US')} ${what} | ${cells.join(' | ')} |`)
      before = cost
    }
  }
}
