// Uses more state than the heap holds, within one batch. It prints how many items it read, by records or in one visit.
import * as tailrace from 'tailrace'

const list = new tailrace.ListStateDescriptor('list')
const map = new tailrace.MapStateDescriptor('map')
const value = new tailrace.ValueStateDescriptor('value')
const [kind, reader] = process.argv.slice(2)
const KEYS = 500
const items = (key) => Array.from({ length: 4000 }, (_, at) => ({ at, key }))

const [fill, count] = {
  list: [(ctx, key) => ctx.getState(list).addAll(items(key)), (ctx) => ctx.getState(list).get().length],
  map: [(ctx, key) => ctx.getState(map).put('all', items(key)), (ctx) => ctx.getState(map).get('all').length],
  value: [
    (ctx, key) =>
      ctx
        .getState(value)
        .value()
        .all.push(...items(key)),
    (ctx) => ctx.getState(value).value().all.length,
  ],
}[kind]

// The first rounds make all state live and small, and outlast the audits of every callback.
const ROUNDS = 40
let [read, isFilled] = [0]
const filled = new Promise((resolve) => (isFilled = resolve))
const env = tailrace.StreamExecutionEnvironment.getExecutionEnvironment()
const visits = env.addSource({ run: async (ctx) => ctx.collect(await filled) })
env
  .fromData(Array.from({ length: KEYS * (ROUNDS + 2) }, (_, n) => n))
  .keyBy((n) => n % KEYS)
  .connect(visits.broadcast(new tailrace.MapStateDescriptor('rules')), { ordering: 'arrival' })
  .process({
    processElement(n, ctx) {
      const round = Math.floor(n / KEYS)
      if (round < ROUNDS) {
        ctx.getState(value).update({ all: [] })
        ctx.getState(map).put('all', [])
      } else if (round === ROUNDS) fill(ctx, n % KEYS)
      else if (reader === 'records') read += count(ctx)
      if (round > ROUNDS) isFilled(true)
    },
    processBroadcastElement(_visit, ctx) {
      if (reader === 'visit') ctx.applyToKeyedState(value, (_key, state) => void (read += state.value().all.length))
    },
  })
  .addSink(() => {})
await env.execute()
console.log(read)
