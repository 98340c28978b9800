// The shapes job with its rules as patterns, so that it needs no state or matching code of its own. One pattern arrives
// while the job runs, and another is withdrawn.
//
//   tailrace run examples/shapes-patterns/job.ts
import { defineJob, WatermarkStrategy } from 'tailrace'
import { CEP, type PatternChange, type PatternJSON } from 'tailrace/cep'
import { type Item, items, type Shape } from '../shapes/items.js'

const pair = (first: Shape, second: Shape): PatternJSON => ({
  steps: [
    { name: 'first', where: { eq: [{ field: 'shape' }, first] } },
    { name: 'second', where: { eq: [{ field: 'shape' }, second] } },
  ],
})

const changes: (PatternChange & { time: number })[] = [
  { time: 0, id: 'house', pattern: pair('rectangle', 'triangle') },
  { time: 45, id: 'snowman', pattern: pair('circle', 'circle') },
  { time: 85, id: 'house', pattern: null },
]

const byTime = WatermarkStrategy.forMonotonousTimestamps<{ time: number }>({ timestamp: ({ time }) => time })

export default defineJob((env) => {
  const byColour = env
    .fromData<Item>(items)
    .assignTimestampsAndWatermarks(byTime)
    .keyBy((item) => item.colour)

  // Each item meets the patterns of its own time, whichever stream is read faster.
  CEP.patterns(byColour, env.fromData(changes).assignTimestampsAndWatermarks(byTime), { ordering: 'event-time' })
    .select(
      ({ first: [first], second: [second] }, { patternId }) =>
        `${patternId}: ${first.colour} ${first.shape} at ${first.time}, then ${second.shape} at ${second.time}`,
    )
    .print()
})
