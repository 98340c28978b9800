// The generated input of the workloads, as a source.
import { WatermarkStrategy } from 'tailrace'
import { WATERMARK_EVERY, watermarkBefore } from '../peers/generator.mjs'

const BATCH = 2_000

/** Events 0 to `records` - 1. The position is the index of the next one. */
export function generated({ records, clock }, eventAt) {
  return {
    description: 'events',
    *read(_split, from = 0) {
      clock.start()
      for (let next = from; next < records;) {
        const end = Math.min(next + BATCH, records)
        const batch = []
        for (; next < end; next++) batch.push(eventAt(next))
        yield { records: batch, position: end }
      }
    },
  }
}

/** A generator speaks only after an event, so the watermark that is due before event i follows event i - 1. */
export const eventTime = WatermarkStrategy.forGenerator(() => {
  let seen = 0
  return {
    onEvent(_event, _timestamp, output) {
      if (++seen % WATERMARK_EVERY === 0) output.emitWatermark(watermarkBefore(seen))
    },
  }
}).withTimestampAssigner((event) => event.time)
