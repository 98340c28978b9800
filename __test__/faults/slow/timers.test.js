import test from 'ava'
import { startJob } from 'tailrace'
import { readSavepoint } from '../../../dist/native/checkpoints.js'
import { moduleAt, temporaryFolder } from '../../support/folders.js'
import { TAIL } from '../../support/modules/timers.js'
import { until } from '../../support/waiting.js'

const TIMERS = Number(process.env.TIMERS ?? 10_000_000)
const TIMEOUT_MS = 600_000
const MIB = 2 ** 20

const operator = ({ operators }, name) => operators.find((each) => each.name === name)

test('ten million timers due at once, into a slow sink, leave room for checkpoints, stop and cancel', async (t) => {
  t.timeout(TIMEOUT_MS)
  const directory = temporaryFolder(t)
  const start = async (parallelism, pause, interval) => {
    const options = { parallelism, checkpointing: { directory, interval }, args: [String(TIMERS), String(pause)] }
    const job = await startJob(moduleAt('timers'), options)
    t.teardown(() => job.cancel())
    return job
  }
  const firing = (job) =>
    until(async () => operator(await job.metrics(), 'slow').recordsIn > 20_000, {
      intervalMs: 100,
      timeoutMs: TIMEOUT_MS,
    })
  const checkpoints = async (job, count) => {
    for (let taken = 0; taken < count; taken++) await job.checkpoint()
    return { metrics: await job.metrics(), rss: process.memoryUsage.rss() }
  }

  const first = await start(1, 20, 3_600_000)
  await firing(first)
  const early = await checkpoints(first, 2)
  const late = await checkpoints(first, 15)
  const read = ({ metrics }) => operator(metrics, 'numbers').recordsOut
  t.true(operator(late.metrics, 'slow').recordsIn < TIMERS / 2, 'the checkpoints waited for the timers')
  t.is(read(late), read(early), 'each checkpoint let more records in')
  t.true(late.rss - early.rss < 100 * MIB, `memory grew by ${(late.rss - early.rss) / MIB} MiB`)
  t.true(process.memoryUsage().heapUsed < 200 * MIB)
  const stopped = (await first.stop()).metrics
  t.true(operator(stopped, 'slow').recordsIn < TIMERS / 2, 'the stop waited for the timers')

  const saved = readSavepoint(directory).id
  const second = await start(2, 20, 3_600_000)
  await firing(second)
  const began = performance.now()
  t.is((await second.cancel()).status, 'cancelled')
  const cancelTime = performance.now() - began
  t.log(`memory ${Math.round(late.rss / MIB)} MiB, cancelled in ${Math.round(cancelTime)} ms`)
  t.true(cancelTime < 1000)

  const { metrics, restoredFrom } = await (await start(2, 0, 3_600_000)).result
  t.is(restoredFrom, saved)
  const [before, after, all] = [operator(stopped, 'slow'), operator(metrics, 'slow'), TIMERS + TAIL]
  t.is(before.recordsIn + after.recordsIn, all)
  t.is(before.counters.sum + after.counters.sum, (all * (all - 1)) / 2)
})
