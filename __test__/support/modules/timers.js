// Sets one timer for each of many keys, all for the same time, and then lets them fall due at once. More records, and
// a task without credit, stand between the source and the task that fires. The sink takes a batch every `pause` ms.
import { setTimeout as sleep } from 'node:timers/promises'
import { defineJob, WatermarkStrategy } from 'tailrace'

const BATCH = 2000
/** The records that follow the timers. */
export const TAIL = 100_000

export default defineJob((env, args) => {
  const [timers, pause] = args.map(Number)
  const source = {
    *read(_split, position = 0) {
      while (position < timers + TAIL) yield { records: Array.from({ length: BATCH }, () => position++), position }
    },
  }
  const watermarks = WatermarkStrategy.forMonotonousTimestamps({ timestamp: (n) => (n < timers ? 0 : 2000) })
  env
    .fromSource(source, watermarks)
    .uid('numbers')
    .rebalance()
    .map((n) => n)
    .keyBy((n) => n)
    .process({
      processElement: (n, ctx, out) => (n < timers ? ctx.timerService().registerEventTimeTimer(1000) : out.collect(n)),
      onTimer: (_time, ctx, out) => out.collect(ctx.getCurrentKey()),
    })
    .uid('timers')
    .sinkTo({
      open(runtime) {
        const sum = runtime.counter('sum')
        return {
          write(records) {
            for (const n of records) sum.inc(n)
            return pause > 0 ? sleep(pause) : undefined
          },
        }
      },
    })
    .name('slow')
})
