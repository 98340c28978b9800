import { KeyedProcessFunction, ValueStateDescriptor } from 'tailrace'
import { hashFields, hashString, purchase } from '../peers/generator.mjs'
import { eventTime, generated } from './events.js'

const TIMEOUT = 100_000

class DetectTimeouts extends KeyedProcessFunction {
  open(runtime) {
    this.deadline = runtime.getState(new ValueStateDescriptor('deadline'))
  }

  processElement(event, ctx) {
    // A deadline that has passed keeps its timer, though the watermark may not have reached it yet.
    const previous = this.deadline.value()
    if (previous !== undefined && previous > event.time) ctx.timerService().deleteEventTimeTimer(previous)
    ctx.timerService().registerEventTimeTimer(event.time + TIMEOUT)
    this.deadline.update(event.time + TIMEOUT)
  }

  onTimer(time, ctx, out) {
    out.collect({ user: ctx.getCurrentKey(), time })
    if (this.deadline.value() === time) this.deadline.clear()
  }
}

export const timers = {
  build: (env, run) =>
    env
      .fromSource(
        generated(run, (index) => purchase(index, 1_000_000)),
        eventTime(run),
      )
      .keyBy((event) => event.user)
      .process(new DetectTimeouts()),
  hash: ({ user, time }) => hashFields(hashString(user), time),
}
