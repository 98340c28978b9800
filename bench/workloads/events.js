// The generated input of the workloads, as a source.
import { WatermarkStrategy } from 'tailrace'
import { WATERMARK_EVERY, watermarkBefore } from '../peers/generator.mjs'

const BATCH = 1_000

/** Events 0 to `records` - 1. Split s has those with i % splits == s, and its position is the index of its next one. */
export function generated({ records, clock, splits = 1 }, eventAt, batchSize = BATCH) {
  return {
    description: 'events',
    listSplits: () => Array.from({ length: splits }, (_, split) => String(split)),
    *read(split, from = Number(split)) {
      clock.start()
      for (let next = from; next < records; next += batchSize * splits) {
        const end = Math.min(next + batchSize * splits, records)
        yield { records: eventsBetween(next, end, splits, eventAt), position: next + batchSize * splits }
      }
    },
  }
}

function eventsBetween(start, end, step, eventAt) {
  const events = []
  for (let index = start; index < end; index += step) events.push(eventAt(index))
  return events
}

/** A generator speaks only after an event, so the watermark that is due before an event follows the split's one before. */
export const eventTime = ({ splits = 1 }) =>
  WatermarkStrategy.forGenerator(() => {
    let passed = 0
    return {
      onEvent(_event, _timestamp, output) {
        if ((passed += splits) % WATERMARK_EVERY === 0) output.emitWatermark(watermarkBefore(passed))
      },
    }
  }).withTimestampAssigner((event) => event.time)
