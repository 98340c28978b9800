import { EventTimeSessionWindows, SlidingEventTimeWindows, Time } from 'tailrace'
import { hashFields, hashString, purchase } from '../peers/generator.mjs'
import { eventTime, generated } from './events.js'

// It does not declare itself commutative, so that it does the work that Flink does: one add for each window.
const sumAmounts = {
  createAccumulator: () => ({ count: 0, sum: 0 }),
  add(event, totals) {
    totals.count++
    totals.sum += event.amount
    return totals
  },
  merge(totals, other) {
    totals.count += other.count
    totals.sum += other.sum
    return totals
  },
  getResult: (totals) => totals,
}

const windowTotals = (users, windows) => ({
  build: (env, run) =>
    env
      .fromSource(
        generated(run, (index) => purchase(index, users)),
        eventTime(run),
      )
      .keyBy((event) => event.user)
      .window(windows)
      .aggregate(sumAmounts, ({ count, sum }, { key, start, end }) => ({ user: key, start, end, count, sum })),
  hash: ({ user, start, end, count, sum }) => hashFields(hashString(user), start, end, count, sum),
})

export const windowSliding = windowTotals(1_000, SlidingEventTimeWindows.of(Time.seconds(10), Time.seconds(1)))
export const windowSession = windowTotals(100_000, EventTimeSessionWindows.withGap(Time.seconds(20)))
