// The join and the windows of amid-timers.js, after the field `n` of their records has become `number`.
import { defineJob, TumblingEventTimeWindows, WatermarkStrategy } from 'tailrace'

const migrate = ({ n, ...record }) => ({ ...record, number: n })

export default defineJob((env) => {
  const events = env
    .fromData([])
    .assignTimestampsAndWatermarks(WatermarkStrategy.forMonotonousTimestamps({ timestamp: ({ time }) => time }))
    .keyBy(({ key }) => key)
  events
    .intervalJoin(events)
    .between(0, 200)
    .leftOuter()
    .process({ processElement: (left, right, _ctx, out) => out.collect([left, right ?? left]) })
    .stateVersion({ version: 1, migrate })
    .uid('join')
    .print()
  events
    .window(TumblingEventTimeWindows.of(1))
    .process((records, _window, out) => out.collect(records))
    .stateVersion({ version: 1, migrate })
    .uid('windows')
    .print()
})
