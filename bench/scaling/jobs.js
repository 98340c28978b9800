// Each job gives the stream to drain. Events come ten to a millisecond unless it says otherwise.
import { closeSync, openSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import * as tailrace from 'tailrace'
import { trade } from '../peers/generator.mjs'
import { generated } from '../workloads/events.js'
import { workloads } from '../workloads/index.js'

const { EventTimeSessionWindows, SlidingEventTimeWindows, TumblingEventTimeWindows, WatermarkStrategy } = tailrace
const byTime = WatermarkStrategy.forBoundedOutOfOrderness(100, { timestamp: (event) => event.time })
const byAccount = (event) => event.account
const emitPair = { processElement: (left, right, _ctx, out) => out.collect(left.amount + right.amount) }

/** A file with a tenth of the other input's rate, so that each of its batches covers ten times the time. */
function sparseFile({ records, scratch }) {
  const path = join(scratch, 'trades.jsonl')
  const file = openSync(path, 'w')
  for (let from = 0; from < records; from += 10_000) {
    writeFileSync(file, Array.from({ length: 1000 }, (_, i) => `${JSON.stringify(trade(from + 10 * i))}\n`).join(''))
  }
  closeSync(file)
  return tailrace.fileSource(path, tailrace.jsonLines())
}

export const memoryJobs = {
  'window-sliding': workloads['window-sliding'].build,
  'window-session': workloads['window-session'].build,
  'window-join': workloads['window-join'].build,
  'interval-join': workloads['interval-join'].build,
  'window join with a file': (env, run) =>
    env
      .fromSource(generated(run, trade), byTime)
      .join(env.fromSource(sparseFile(run), byTime))
      .where(byAccount)
      .equalTo(byAccount)
      .window(TumblingEventTimeWindows.of(10_000))
      .apply((left, right) => left.amount + right.amount),
  'interval join with a file': (env, run) =>
    env
      .fromSource(generated(run, trade), byTime)
      .keyBy(byAccount)
      .intervalJoin(env.fromSource(sparseFile(run)).assignTimestampsAndWatermarks(byTime).keyBy(byAccount))
      .between(-5000, 5000)
      .process(emitPair),
}

/** One key, an event a millisecond, a little out of order. */
const hot = (env, run, timeOf = (i) => i + ((i * 7) % 50)) =>
  env.fromSource(
    generated(run, (i) => ({ account: 0, amount: i, time: timeOf(i) })),
    byTime,
  )
const count = (records, _ctx, out) => out.collect(records.length)

/** About `backlog` records of the one key are buffered at a time. */
export const hotKeyJobs = {
  'tumbling window': (env, run, backlog) =>
    hot(env, run).keyBy(byAccount).window(TumblingEventTimeWindows.of(backlog)).process(count),
  'sliding window': (env, run, backlog) =>
    hot(env, run)
      .keyBy(byAccount)
      .window(SlidingEventTimeWindows.of(backlog, backlog / 2))
      .process(count),
  'session window': (env, run, backlog) =>
    hot(env, run, (i) => i + 20 * Math.floor(i / backlog))
      .keyBy(byAccount)
      .window(EventTimeSessionWindows.withGap(10))
      .process(count),
  'window join': (env, run, backlog) => {
    const events = hot(env, run)
    return events
      .join(events.filter(({ amount }) => amount % backlog === 0))
      .where(byAccount)
      .equalTo(byAccount)
      .window(TumblingEventTimeWindows.of(backlog))
      .apply((left, right) => left.amount + right.amount)
  },
  'interval join': (env, run, backlog) =>
    hot(env, run)
      .keyBy(byAccount)
      .intervalJoin(hot(env, run).keyBy(byAccount))
      .between(backlog, backlog)
      .process(emitPair),
}
