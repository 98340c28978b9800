// Broadcast rules, timers, a join, a window and calls in flight, into files. Its output depends on its input alone.
import { setTimeout as sleep } from 'node:timers/promises'
import {
  defineJob,
  fileSink,
  lines,
  MapStateDescriptor,
  TumblingEventTimeWindows,
  ValueStateDescriptor,
  WatermarkStrategy,
} from 'tailrace'

const END = 24_000
const ACCOUNTS = 37
const RULES = new MapStateDescriptor('rules')
const SPENT = new ValueStateDescriptor('spent')

/** One record for each multiple of `step` below END, spread over the splits in turn. */
function timeline(env, { splits, step, pause }, recordAt) {
  const source = {
    listSplits: () => Array.from({ length: splits }, (_, split) => String(split)),
    async *read(split, time = split * step, signal) {
      while (time < END) {
        const records = []
        for (const until = time + 120; time < Math.min(until, END); time += splits * step) records.push(recordAt(time))
        yield { records, position: time }
        if (pause > 0) await sleep(pause, undefined, { signal })
      }
    },
  }
  return env.fromSource(source, WatermarkStrategy.forMonotonousTimestamps({ timestamp: ({ time }) => time, every: 5 }))
}

const checkLimits = {
  processBroadcastElement: ({ kind, limit }, ctx) => ctx.getBroadcastState(RULES).put(kind, limit),
  processElement({ account, time, amount }, ctx, out) {
    const spent = (ctx.getState(SPENT).value() ?? 0) + amount
    ctx.getState(SPENT).update(spent)
    const limit = ctx.getBroadcastState(RULES).get(account % 3)
    out.collect(`payment ${time} spent ${spent} limit ${limit}`)
    if (amount > limit) ctx.timerService().registerEventTimeTimer(time + 500)
  },
  onTimer: (time, ctx, out) => out.collect(`review ${ctx.getCurrentKey()} at ${time}: ${ctx.getState(SPENT).value()}`),
}

export default defineJob(
  (env, [output, pauseText]) => {
    const pause = Number(pauseText)
    const byAccount = (stream) => stream.keyBy(({ account }) => account)
    const rules = timeline(env, { splits: 1, step: 100, pause }, (time) => ({ time, kind: time % 3, limit: time % 97 }))
    const logins = timeline(env, { splits: 2, step: 7, pause }, (time) => ({ time, account: time % ACCOUNTS }))
    const payments = timeline(env, { splits: 3, step: 2, pause }, (time) => ({ time, account: time % ACCOUNTS }))
      .uid('payments')
      .mapAsync((payment) => sleep(payment.time % 5, { ...payment, amount: payment.time % 101 }), { ordered: false })

    const checked = byAccount(payments)
      .connect(rules.uid('rules').broadcast(RULES), { ordering: 'event-time' })
      .process({ ...checkLimits })
    const joined = byAccount(payments)
      .intervalJoin(byAccount(logins.uid('logins')))
      .between(-100, 100)
      .process({ processElement: (payment, login, _ctx, out) => out.collect(`pair ${payment.time} ${login.time}`) })
    const totals = byAccount(payments)
      .window(TumblingEventTimeWindows.of(1000))
      .process((all, { key, start }, out) => out.collect(`total ${key} ${start} ${all.length}`))
    const sink = fileSink(output, lines())
    checked.union(joined, totals).sinkTo({
      recover: (runtime) => sink.recover(runtime),
      open: (runtime) => (console.log('open'), sink.open(runtime)),
      commit: (committable) => sink.commit(committable),
    })
  },
  { restart: { attempts: 0 } },
)
