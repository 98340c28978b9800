// The job's logic. It knows no files, so that a test can hand it other streams.
import { type DataStream, MapStateDescriptor, ValueStateDescriptor } from 'tailrace'

export type Rule = { name: string; limit: number }
export type Payment = { user: string; amount: number }
export type Alert = { rule: string; user: string; total: number }

// Broadcast state: every task holds all the rules.
const limits = new MapStateDescriptor<string, number>('limits')
// Keyed state: one value for each user.
const spent = new ValueStateDescriptor<number>('spent')

/** Alerts when a payment takes its user's total past the limit of a rule. */
export function checkLimits(payments: DataStream<Payment>, rules: DataStream<Rule>): DataStream<Alert> {
  return payments
    .keyBy((payment) => payment.user)
    .connect(rules.broadcast(limits))
    .process<Alert>({
      processBroadcastElement(rule, ctx) {
        ctx.getBroadcastState(limits).put(rule.name, rule.limit)
      },

      processElement({ user, amount }, ctx, out) {
        const before = ctx.getState(spent).value() ?? 0
        const total = before + amount
        ctx.getState(spent).update(total)
        for (const [rule, limit] of ctx.getBroadcastState(limits)) {
          if (before <= limit && total > limit) out.collect({ rule, user, total })
        }
      },
    })
    .uid('check-limits')
}
