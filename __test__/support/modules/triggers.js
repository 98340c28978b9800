// Sessions that fire and purge at every tenth record, then a sum by field. One task fails once, after a checkpoint.
import { existsSync, writeFileSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import {
  CountTrigger,
  defineJob,
  EventTimeSessionWindows,
  fileSink,
  GlobalWindows,
  jsonLines,
  PurgingTrigger,
  WatermarkStrategy,
} from 'tailrace'

export const KEYS = 7
export const LENGTH = 7000

export default defineJob((env, [output, goOn, failed]) => {
  const source = {
    async *read(_split, position = 0) {
      while (position < LENGTH) {
        if (position < LENGTH / 2 || existsSync(goOn))
          yield { records: Array.from({ length: 125 }, () => ({ key: position % KEYS, n: position++ })), position }
        else yield await sleep(5, { records: [], position })
      }
    },
  }
  env
    .fromSource(source, WatermarkStrategy.forMonotonousTimestamps({ timestamp: ({ n }) => n }))
    .keyBy(({ key }) => key)
    .window(EventTimeSessionWindows.withGap(100))
    .trigger(PurgingTrigger.of(CountTrigger.of(10)))
    .process((records, { key }, out) => {
      if (records[0].n > 0.8 * LENGTH && !existsSync(failed)) {
        writeFileSync(failed, '')
        throw new Error('once')
      }
      out.collect({ key, count: records.length })
    })
    .name('tens')
    .keyBy(({ key }) => key)
    .window(GlobalWindows.createWithEndOfStreamTrigger())
    .sum('count')
    .sinkTo(fileSink(output, jsonLines()))
})
