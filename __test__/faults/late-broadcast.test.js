// Under 'event-time' ordering, a checkpoint amid due work must not let a late broadcast record overtake an earlier one.
import { setTimeout as sleep } from 'node:timers/promises'
import test from 'ava'
import { MapStateDescriptor, WatermarkStrategy } from 'tailrace'
import { CEP } from 'tailrace/cep'
import { hosted, logSource, memorySink, onDemand } from '../support/jobs.js'
import { range } from '../support/lists.js'
import { until } from '../support/waiting.js'

const RULES = new MapStateDescriptor('rules')
const options = { ordering: 'event-time' }
const marked = WatermarkStrategy.forGenerator(() => ({
  onEvent: ({ watermark }, _timestamp, output) => watermark && output.emitWatermark(watermark),
})).withTimestampAssigner(({ time }) => time)
const version = (meta, time, watermark) => ({ id: 'p', time, watermark, pattern: { steps: [{ name: meta }], meta } })

const versionsInForce = {
  patterns: (records, changes) => CEP.patterns(records, changes, options).select((_match, { meta }) => meta),
  'broadcast state': (records, changes) =>
    records.connect(changes.broadcast(RULES), options).process({
      processElement: (_record, ctx, out) => out.collect(ctx.getBroadcastState(RULES).get('p')),
      processBroadcastElement: ({ pattern }, ctx) => ctx.getBroadcastState(RULES).put('p', pattern.meta),
    }),
}

for (const [name, apply] of Object.entries(versionsInForce)) {
  test(`${name}: a late change stays behind those that are due`, async (t) => {
    const records = range(20_000).map((at) => ({ time: at + 1, watermark: at === 19_999 ? 20_000 : 0 }))
    const changes = []
    const sources = [logSource({ records }, { batch: 1000 }), logSource({ changes })]
    let hasOutput = false
    const sink = memorySink({ write: () => ((hasOutput = true), sleep(20)) })
    const build = (env) => {
      const [all, versions] = sources.map((source) => env.fromSource(source, marked))
      apply(
        all.keyBy(({ time }) => time % 7),
        versions,
      )
        .uid('versions')
        .sinkTo(sink)
    }
    const job = await hosted(t, build, { checkpointing: onDemand(t) })
    changes.push(version('first', 0), version('second', 19_900, 20_000))
    await until(() => hasOutput)
    changes.push(version('late', 19_950))
    await sleep(50)
    await job.checkpoint()
    records.push({ time: 50_000 })
    for (const source of sources) source.end()
    await job.result
    const seen = sink.output()
    t.deepEqual(seen.filter((each, at) => each !== seen[at - 1]).slice(-1), ['late'])
    t.is(seen.lastIndexOf('first'), 19_898)
  })
}
