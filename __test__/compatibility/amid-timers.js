// A job whose operators are all firing timers at the cut, with records behind them. The fixtures of format 2 were written
// by it, so it must not change. It appends its results to a file. With 'cut', its sinks hold the timers up, and it does not end.
import { once } from 'node:events'
import { appendFileSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import {
  defineJob,
  MapStateDescriptor,
  TumblingEventTimeWindows,
  ValueStateDescriptor,
  WatermarkStrategy,
} from 'tailrace'

export const OPERATORS = ['bootstrap', 'event-time', 'join', 'timers', 'windows']
const KEYS = 9
/** So that a task with three keys has more timers than it fires in one turn. */
const TIMES = 400
const EARLY = KEYS * TIMES
export const CUT = EARLY + 40
const RECORDS = CUT + 40
/** Longer than a stop lets a task go on. */
const HOLD = 5000

const event = (n) => ({ n, key: n % KEYS, time: n < EARLY ? Math.floor(n / KEYS) : 2000 + 20 * (n - EARLY) })
const byKey = (stream) => stream.keyBy(({ key }) => key)
const byTime = WatermarkStrategy.forBoundedOutOfOrderness(500, { timestamp: ({ time }) => time, every: 1 })
const COUNT = new ValueStateDescriptor('count')
const RULES = new MapStateDescriptor('rules')

/** What a timer emits shows how many records came before it. */
const timed = (rulesIn = () => 0) => ({
  processBroadcastElement: ({ n }, ctx) => ctx.getBroadcastState(RULES).put(n, true),
  processElement({ time }, ctx) {
    ctx.getState(COUNT).update((ctx.getState(COUNT).value() ?? 0) + 1)
    ctx.timerService().registerEventTimeTimer(time < TIMES ? time + 1000 : time)
  },
  onTimer: (time, ctx, out) => out.collect([time, ctx.getCurrentKey(), ctx.getState(COUNT).value(), rulesIn(ctx)]),
})
const ruled = () => timed((ctx) => ctx.getBroadcastState(RULES).size)

export default defineJob((env, [file, mode]) => {
  const source = {
    async *read(_split, from = 0, signal) {
      const position = mode === 'cut' ? CUT : RECORDS
      yield { records: Array.from({ length: position - from }, (_, i) => event(from + i)), position }
      if (mode === 'cut' && !signal.aborted) await once(signal, 'abort')
    },
  }
  const events = env.fromSource(source, byTime).uid('events').setParallelism(1)
  const rules = events.filter(({ n }) => n === 0 || n === CUT - 1).setParallelism(1)
  const partners = events.filter(({ n }) => n >= EARLY && n % 2 === 0).setParallelism(1)
  const settings = env.fromData([{ n: 1 }, { n: 2 }]).uid('settings')
  const pair = { processElement: (left, right, _ctx, out) => out.collect([left.time, left.n, right?.n]) }
  const results = {
    bootstrap: byKey(events).connect(settings.broadcast(RULES)).process(ruled()),
    'event-time': byKey(events).connect(rules.broadcast(RULES), { ordering: 'event-time' }).process(ruled()),
    join: byKey(events).intervalJoin(byKey(partners)).between(0, 200).leftOuter().process(pair),
    timers: byKey(events).process(timed()),
    windows: byKey(events)
      .window(TumblingEventTimeWindows.of(1))
      .process((records, { key, start }, out) => out.collect([start, key, records.map(({ n }) => n)])),
  }
  for (const [name, result] of Object.entries(results)) {
    const write = (records) => {
      appendFileSync(file, records.map((record) => `${name} ${JSON.stringify(record)}\n`).join(''))
      return mode === 'cut' ? sleep(HOLD) : undefined
    }
    result
      .uid(name)
      .filter(([time]) => time >= 2000 || time % 50 === 0)
      .sinkTo({ open: () => ({ write }) })
      .uid(`${name} sink`)
  }
})
