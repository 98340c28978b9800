// Keyed state, timers, windows and calls in flight, all into files. When slow, it reads a few batches for each checkpoint
// and a tenth of its input at most, so that it has not finished when it is killed, however fast the machine.
import { setTimeout as sleep } from 'node:timers/promises'
import {
  defineJob,
  fileSink,
  jsonLines,
  TumblingEventTimeWindows,
  ValueStateDescriptor,
  WatermarkStrategy,
} from 'tailrace'

export const SPLITS = 3
export const LENGTH = 3000
export const KEYS = 5
const BATCH = 20
const COUNT = new ValueStateDescriptor('count')

export default defineJob((env, [output, pace]) => {
  const durable = new Map()
  const source = {
    listSplits: () => Array.from({ length: SPLITS }, (_, split) => String(split)),
    checkpointed(split, position) {
      durable.set(split, position)
      console.log('checkpointed')
    },
    async *read(split, from = 0, signal) {
      for (let position = from; position < LENGTH;) {
        do await sleep(1, undefined, { signal })
        while (pace === 'slow' && position >= Math.min((durable.get(split) ?? from) + 3 * BATCH, from + LENGTH / 10))
        const times = Array.from({ length: BATCH }, () => position++)
        yield { records: times.map((time) => ({ key: `${split}/${time % KEYS}`, time })), position }
      }
    },
  }
  const events = env
    .fromSource(source, WatermarkStrategy.forMonotonousTimestamps({ timestamp: ({ time }) => time, every: 7 }))
    .mapAsync((event) => sleep(event.time % 7, event))
    .keyBy(({ key }) => key)
  const counts = events.process({
    processElement({ key, time }, ctx, out) {
      const count = ctx.getState(COUNT)
      count.update((count.value() ?? 0) + 1)
      ctx.timerService().registerEventTimeTimer(time + 50)
      out.collect(`count ${key} ${time} ${count.value()}`)
    },
    onTimer: (time, ctx, out) => out.collect(`timer ${ctx.getCurrentKey()} ${time}`),
  })
  const windows = events
    .window(TumblingEventTimeWindows.of(100))
    .process((records, { key, start }, out) => out.collect(`window ${key} ${start} ${records.length}`))
  counts.union(windows).sinkTo(fileSink(output, jsonLines()))
})
