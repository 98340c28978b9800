// The job of the Flink savepoint among the fixtures, so it must not change. It has every kind of part that Flink stores.
//
// Its arguments are a folder for its output and, to halt in the middle with work outstanding, 'cut'. It says so in a
// file named after each split. Nothing is committed before the end, so a run from the savepoint gives the whole output.
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import * as tailrace from 'tailrace'

const { ListStateDescriptor, MapStateDescriptor, ValueStateDescriptor, WatermarkStrategy } = tailrace

export const SPLITS = ['a', 'b', 'c']
const RECORDS = 120
const CUT = 70

const byKey = ({ key }) => key
const byTime = WatermarkStrategy.forMonotonousTimestamps({ timestamp: ({ time }) => time, every: 5 })
const untilAborted = (signal) => new Promise((resolve) => signal.addEventListener('abort', resolve))

function events(folder, isCut) {
  return {
    listSplits: () => SPLITS,
    async *read(split, from = 0, signal) {
      const event = (n) => ({ n, split, key: `${split}${n % 4}`, time: n * 10 })
      for (let n = from; n < (isCut ? CUT : RECORDS); n += 10)
        yield { records: Array.from({ length: 10 }, (_, i) => event(n + i)), position: n + 10 }
      if (!isCut) return
      writeFileSync(join(folder, split), '')
      await untilAborted(signal)
    },
  }
}

/** It catches up only after the cut, so the records that it is broadcast to wait in the savepoint. */
function prefixes(isCut) {
  return {
    async *read(_split, from = 0, signal) {
      if (from === 0) yield { records: SPLITS, position: 1 }
      if (isCut) await untilAborted(signal)
    },
  }
}

function committedLines(folder) {
  return {
    open({ attemptId, taskIndex }) {
      const lines = []
      return {
        write: (records) => void lines.push(...records.map((record) => `${JSON.stringify(record)}\n`)),
        prepare: (id) => ({ name: `part-${attemptId}-${taskIndex}-${id}`, text: lines.splice(0).join('') }),
      }
    },
    commit: ({ name, text }) => writeFileSync(join(folder, name), text),
  }
}

const last = new ValueStateDescriptor('last')
const recent = new ListStateDescriptor('recent', { ttl: { after: 300, time: 'event-time' } })
const rules = new MapStateDescriptor('rules')
const names = new MapStateDescriptor('names')

const remember = {
  processBroadcastElement: ({ n, time }, ctx) => ctx.getBroadcastState(rules).put(time, n),
  processElement({ n, key, time }, ctx, out) {
    ctx.getState(recent).add(n)
    ctx.timerService().registerEventTimeTimer(time + 200)
    out.collect([key, ctx.getState(last).value(), ctx.getState(recent).get(), [...ctx.getBroadcastState(rules)]])
    ctx.getState(last).update(n)
  },
  onTimer: (time, ctx, out) => out.collect([ctx.getCurrentKey(), time]),
}

const rename = {
  processBroadcastElement: (split, ctx) => ctx.getBroadcastState(names).put(split, split.toUpperCase()),
  processElement: ({ n, split }, ctx, out) => out.collect([ctx.getBroadcastState(names).get(split), n]),
}

const numbers = (records, { key, start, end }, out) => out.collect([key, start, end, records.map(({ n }) => n)])
const add = (a, b) => ({ ...a, n: a.n + b.n })
const pair = { processElement: (left, right, _ctx, out) => out.collect([left?.key, left?.n, right?.n]) }

export default tailrace.defineJob(
  (env, [folder, cut]) => {
    const isCut = cut === 'cut'
    const stream = env.fromSource(events(folder, isCut), byTime).uid('events')
    const rare = stream.filter(({ n }) => n % 25 === 0)
    const keyed = stream.keyBy(byKey)
    const results = {
      remember: keyed
        .connect(rare.filter(({ split }) => split === 'a').broadcast(rules), { ordering: 'event-time' })
        .process(remember)
        .uid('remember'),
      rename: rare
        .connect(env.fromSource(prefixes(isCut)).uid('prefixes').broadcast(names))
        .process(rename)
        .uid('rename'),
      calls: rare
        .mapAsync(async ({ key, n }, signal) => (isCut && n >= 50 ? untilAborted(signal) : [key, n]), { timeout: 1e6 })
        .uid('calls'),
      // This one has no uid, so its id must stay what it was too.
      running: keyed.reduce(add),
      tumbling: keyed.window(tailrace.TumblingEventTimeWindows.of(250)).reduce(add).uid('tumbling'),
      sliding: keyed.window(tailrace.SlidingEventTimeWindows.of(300, 100)).process(numbers).uid('sliding'),
      session: keyed.window(tailrace.EventTimeSessionWindows.withGap(65)).process(numbers).uid('session'),
      interval: keyed.intervalJoin(rare.keyBy(byKey)).between(-400, 400).fullOuter().process(pair).uid('interval'),
    }
    const [first, ...others] = Object.entries(results).map(([name, result]) => result.map((record) => [name, record]))
    first
      .union(...others)
      .sinkTo(committedLines(folder))
      .uid('lines')
  },
  { keyGroups: 8, checkpointing: { interval: 3_600_000 } },
)
