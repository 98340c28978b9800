// Follows the files of FOLDER/in, whose lines are timestamps. It sums them in windows of event time, and echoes each
// from a processing-time timer, into FOLDER/out.
import { join } from 'node:path'
import { defineJob, fileSink, fileSource, lines, TumblingEventTimeWindows, WatermarkStrategy } from 'tailrace'

export default defineJob((env, [folder]) => {
  const times = env
    .fromSource(
      fileSource(join(folder, 'in'), lines(), { follow: true }),
      WatermarkStrategy.forMonotonousTimestamps({ timestamp: Number, idleness: 200 }),
    )
    .name('times')
  const sums = times
    .keyBy(() => 'all')
    .window(TumblingEventTimeWindows.of(100))
    .process((records, { start }, out) => out.collect(`window ${start}: ${records.toSorted().join(' ')}`))
  const echoes = times
    .keyBy((time) => time)
    .process({
      open(runtime) {
        this.echoed = runtime.counter('echoed')
      },
      processElement: (_time, ctx) => ctx.timerService().registerProcessingTimeTimer(Date.now() + 50),
      onTimer(_at, ctx, out) {
        this.echoed.inc()
        out.collect(`echo ${ctx.getCurrentKey()}`)
      },
    })
    .name('echo')
  sums.union(echoes).sinkTo(fileSink(join(folder, 'out'), lines()))
})
