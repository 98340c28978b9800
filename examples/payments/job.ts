// A job to watch: it makes up card payments without end, some of them late or malformed, and checks them against rules.
//
//   tailrace run examples/payments/job.ts --checkpoint-dir state --dashboard 8081
import { setTimeout as sleep } from 'node:timers/promises'
import {
  defineJob,
  type FailedRecord,
  ListStateDescriptor,
  MapStateDescriptor,
  OutputTag,
  type Source,
  TumblingEventTimeWindows,
  WatermarkStrategy,
} from 'tailrace'

type Payment = { card: string; shop: string; amount: number; time: number }
/** Alerts when a card's last `payments` payments come to more than `limit`. */
type Rule = { name: string; payments: number; limit: number }

const RULES: Rule[] = [
  { name: 'one large', payments: 1, limit: 990 },
  { name: 'pair', payments: 2, limit: 1700 },
  { name: 'spree', payments: 4, limit: 2500 },
]

const rules = new MapStateDescriptor<string, Rule>('rules')
const amounts = new ListStateDescriptor<number>('amounts')
const rejected = new OutputTag<FailedRecord>('rejected')

const below = (limit: number) => Math.floor(Math.random() * limit)

function madeUpPayment(now: number): Payment {
  const amount = below(200_000) === 0 ? -1 : Math.ceil(1000 * Math.random() ** 3)
  return {
    card: `card-${below(200_000)}`,
    shop: `shop-${below(500)}`,
    amount,
    time: now - (below(20_000) ? 0 : 20_000),
  }
}

const payments: Source<Payment, null> = {
  async *read(_split, _from, signal) {
    while (!signal.aborted) {
      const now = Date.now()
      const length = 700 + 250 * Math.sin(now / 7000) + below(200)
      yield { records: Array.from({ length }, () => madeUpPayment(now)), position: null }
      await sleep(20)
    }
  },
}

export default defineJob((env) => {
  const valid = env
    .fromSource(payments, WatermarkStrategy.forBoundedOutOfOrderness<Payment>(1000, { timestamp: ({ time }) => time }))
    .uid('payments')
    .map((payment) => {
      if (payment.amount > 0) return payment
      throw new RangeError(`${payment.card} paid ${payment.amount} at ${payment.shop}`)
    })
    .name('validate')
    .onError(rejected)
  valid.getSideOutput(rejected).print().name('rejects')

  valid
    .keyBy(({ card }) => card)
    .connect(env.fromData(RULES).uid('rules').broadcast(rules))
    .process<{ rule: string; card: string }>({
      processBroadcastElement: (rule, ctx) => ctx.getBroadcastState(rules).put(rule.name, rule),
      processElement({ card, amount }, ctx, out) {
        const last = [...ctx.getListState(amounts).get(), amount].slice(-4)
        ctx.getListState(amounts).update(last)
        for (const [rule, { payments, limit }] of ctx.getBroadcastState(rules)) {
          if (last.slice(-payments).reduce((sum, one) => sum + one) > limit) out.collect({ rule, card })
        }
      },
    })
    .uid('check cards')
    .addSink(() => {})
    .name('alerts')

  valid
    .keyBy(({ shop }) => shop)
    .window(TumblingEventTimeWindows.of(5000))
    .reduce((sum, { amount }) => ({ ...sum, amount: sum.amount + amount }))
    .uid('shop totals')
    .addSink(() => {})
    .name('report')
})
