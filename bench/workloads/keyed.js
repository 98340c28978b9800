import { KeyedProcessFunction, ValueStateDescriptor } from 'tailrace'
import { hashFields, hashString, purchase } from '../peers/generator.mjs'
import { generated } from './events.js'

export class RunningTotals extends KeyedProcessFunction {
  open(runtime) {
    this.state = runtime.getState(new ValueStateDescriptor('totals'))
  }

  processElement(event, _ctx, out) {
    const totals = this.state.value() ?? { count: 0, sum: 0 }
    totals.count++
    totals.sum += event.amount
    this.state.update(totals)
    out.collect({ user: event.user, count: totals.count, sum: totals.sum })
  }
}

export const keyed = (users) => ({
  build: (env, run) =>
    env
      .fromSource(generated(run, (index) => purchase(index, users)))
      .keyBy((event) => event.user)
      .process(new RunningTotals()),
  hash: ({ user, count, sum }) => hashFields(hashString(user), count, sum),
})
