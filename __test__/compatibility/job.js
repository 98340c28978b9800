// A job with every kind of saved state. The fixtures were written by it, so it must not change.
import * as tailrace from 'tailrace'

const { ListStateDescriptor, MapStateDescriptor, ValueStateDescriptor, WatermarkStrategy } = tailrace

export const RECORDS = 120
export const CUT = 70
/** What the sinks have got, and the hooks by which a run is steered. */
export const run = { output: [], until: RECORDS, reached: undefined }

class Money {
  constructor(cents) {
    this.cents = cents
  }
}
tailrace.registerClass('Money', Money)

const KEYS = ['a', 7, 7n, null, true, ['é', '世']]
const event = (n) => ({ n, key: KEYS[n % KEYS.length], time: n * 10 + ((n * 7) % 30), price: new Money(BigInt(n)) })
const byKey = ({ key }) => key
const byTime = WatermarkStrategy.forBoundedOutOfOrderness(30, { timestamp: ({ time }) => time, every: 5 })

const events = {
  async *read(_split, from = 0, signal) {
    for (let n = from; n < run.until; n += 10) {
      yield { records: Array.from({ length: 10 }, (_, i) => event(n + i)), position: n + 10 }
      await run.reached?.(n + 10)
    }
    if (run.until < RECORDS) await new Promise((resolve) => signal.addEventListener('abort', resolve))
  },
}

const last = new ValueStateDescriptor('last')
const recent = new ListStateDescriptor('recent', { ttl: { after: 300, time: 'event-time' } })
const counts = new MapStateDescriptor('counts', { version: 2 })
const sum = new tailrace.ReducingStateDescriptor('sum', (a, b) => a + b)
const rules = new MapStateDescriptor('rules')

const remember = {
  processBroadcastElement: ({ time }, ctx) => ctx.getBroadcastState(rules).put(time, new Set([new Date(time)])),
  processElement(record, ctx, out) {
    ctx.getState(recent).add(record.n)
    ctx.getState(counts).put(record.n % 4, (ctx.getState(counts).get(record.n % 4) ?? 0) + 1)
    ctx.getState(sum).add(record.price.cents)
    ctx.timerService().registerEventTimeTimer(record.time + 200)
    const state = [last, recent, sum].map((descriptor) => ctx.getState(descriptor))
    out.collect([
      state[0].value(),
      state[1].get(),
      state[2].get(),
      [...ctx.getState(counts)],
      [...ctx.getBroadcastState(rules)],
    ])
    state[0].update(record)
  },
  onTimer: (time, ctx, out) => out.collect([ctx.getCurrentKey(), time]),
}

const numbers = (records, { key, start, end }, out) => out.collect([key, start, end, records.map(({ n }) => n)])
const add = (a, b) => ({ ...a, n: a.n + b.n })
const pair = { processElement: (left, right, _ctx, out) => out.collect([left?.n, right?.n]) }

export default tailrace.defineJob((env) => {
  const stream = env.fromSource(events, byTime).uid('events')
  const ruleStream = stream.filter(({ n }) => n % 25 === 0)
  const keyed = stream.keyBy(byKey)
  const results = {
    remember: keyed.connect(ruleStream.broadcast(rules), { ordering: 'event-time' }).process(remember).uid('remember'),
    // This one has no uid, so its id must stay what it was too.
    running: keyed.reduce(add),
    tumbling: keyed.window(tailrace.TumblingEventTimeWindows.of(250)).reduce(add).uid('tumbling'),
    sliding: keyed.window(tailrace.SlidingEventTimeWindows.of(300, 100)).process(numbers).uid('sliding'),
    session: keyed.window(tailrace.EventTimeSessionWindows.withGap(65)).process(numbers).uid('session'),
    calendar: keyed.window(tailrace.CalendarWindows.of('day', 'Europe/Berlin')).reduce(add).uid('calendar'),
    count: keyed.countWindow(5).reduce(add).uid('count'),
    slidingCount: keyed.countWindow(4, 3).process(numbers).uid('sliding count'),
    interval: keyed.intervalJoin(ruleStream.keyBy(byKey)).between(-400, 400).fullOuter().process(pair).uid('interval'),
  }
  for (const [name, result] of Object.entries(results)) result.addSink((record) => run.output.push([name, record]))
})
