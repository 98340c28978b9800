// One measurement on the state of keyed-5m's job, in a process of its own. It prints a line of JSON.
// usage: node bench/checkpoints/large-state.js change|restore|fill KEYS DIRECTORY
import assert from 'node:assert/strict'
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import { getHeapStatistics } from 'node:v8'
import { StreamExecutionEnvironment, ValueStateDescriptor } from 'tailrace'
import { RunningTotals } from '../workloads/keyed.js'

const BATCH = 2000
/** Enough for every key group to have been compacted. */
const ROUNDS = 200
const HOUR = 3_600_000

const [measurement, , directory] = process.argv.slice(2)
const keys = Number(process.argv[3])
const changedKeys = keys / 100
// Every key once, and then all again in a scattered order: the multiplier is prime.
const userAt = (index) => `user-${index < keys ? index : (index * 2_654_437) % keys}`

let allowed = 0
let done = 0
let last

async function start(interval = HOUR) {
  const env = StreamExecutionEnvironment.getExecutionEnvironment({ checkpointing: { directory, interval } })
  env
    .fromSource({
      async *read(_split, next = 0, signal) {
        while (!signal.aborted) {
          const records = []
          while (next < allowed && records.length < BATCH) records.push({ user: userAt(next++), amount: 1234 })
          if (records.length > 0) yield { records, position: next }
          else await sleep(1)
        }
      },
    })
    .uid('events')
    .keyBy(({ user }) => user)
    .process(new RunningTotals())
    .uid('totals')
    .sinkTo({ open: () => ({ write: (records) => void ((done += records.length), (last = records.at(-1))) }) })
  return env.executeAsync()
}

async function feed(records) {
  allowed += records
  // oxlint-disable-next-line no-unmodified-loop-condition -- the sink counts
  while (done < allowed) await sleep(1)
}

/** The longest time for which the job's thread did not turn its event loop. */
async function pauseOf(promise) {
  const progress = { over: false }
  void promise.finally(() => (progress.over = true))
  let longest = 0
  for (let before = performance.now(); !progress.over; before = performance.now()) {
    await nextTurn()
    longest = Math.max(longest, performance.now() - before)
  }
  return longest
}

const measurements = {
  async change() {
    const job = await start()
    const checkpoint = async () => ({
      pauseMs: await pauseOf(job.checkpoint()),
      bytes: (await job.metrics()).checkpoints.lastBytes,
    })
    await feed(keys)
    const whole = await checkpoint()
    const rounds = []
    while (rounds.length < ROUNDS) rounds.push(await feed(changedKeys).then(checkpoint))
    await job.cancel()
    return { whole, rounds }
  },

  /** From the folder that `change` left, until one more record has come out. */
  async restore() {
    allowed = done = keys + ROUNDS * changedKeys
    const began = performance.now()
    const job = await start()
    await feed(1)
    const seconds = (performance.now() - began) / 1000
    assert.equal(last.count, Math.ceil(done / keys))
    assert.equal((await job.metrics()).operators[1].stateEntries, keys)
    await job.cancel()
    return { seconds }
  },

  /** Fills the state under checkpoints each second, stops, and restores. */
  async fill() {
    const first = await start(1000)
    await feed(keys)
    await first.stop()
    const second = await start()
    assert.deepEqual(await second.queryState('totals', new ValueStateDescriptor('totals'), userAt(keys - 1)), {
      count: 1,
      sum: 1234,
    })
    assert.equal((await second.metrics()).operators[1].stateEntries, keys)
    await second.cancel()
    return { heapMb: getHeapStatistics().total_heap_size / 2 ** 20, peakRssMb: process.resourceUsage().maxRSS / 1024 }
  },
}

console.log(JSON.stringify(await measurements[measurement]()))
