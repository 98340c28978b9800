import test from 'ava'
import { TumblingEventTimeWindows, WatermarkStrategy } from 'tailrace'
import { idlenessControl } from '../../support/idleness.js'
import { inline, logSource, ascending, metricsOf } from '../../support/jobs.js'
import { sourceOf } from '../../support/kafka/jobs.js'
import { asJson, newTopic, send } from '../../support/kafka/peer.js'
import { startProxy } from '../../support/kafka/proxy.js'
import { until } from '../../support/waiting.js'

for (const [outage, verdict] of Object.entries({ 'hangs up': 'cut', 'goes silent': 'drop' })) {
  test.serial(`a partition is not idle while its broker ${outage}, and is once that answers again`, async (t) => {
    const [topic, proxy, control, logs] = [await newTopic(), await startProxy(t), idlenessControl(), { a: [100] }]
    await send(topic, asJson([1]))
    const kafka = sourceOf(topic, { brokers: proxy.brokers })
    let caughtUp
    const read = kafka.read.bind(kafka)
    kafka.read = async function* (...args) {
      for await (const batch of read(...args)) {
        yield batch
        caughtUp = batch.caughtUp
      }
    }
    const job = await inline(t, (env) => {
      control.addTo(env)
      const strategy = WatermarkStrategy.forMonotonousTimestamps({ timestamp: ({ value }) => value, idleness: 20 })
      env
        .fromSource(kafka, strategy)
        .connect(env.fromSource(logSource(logs), ascending()))
        .process({ processElement1() {}, processElement2() {} })
        .windowAll(TumblingEventTimeWindows.of(10))
        .reduce((first) => first)
        .name('windows')
    })
    const watermark = async () => (await metricsOf(job, 'windows')).watermark
    await until(async () => (await watermark()) === 99)

    proxy.onRequest = () => verdict
    await until(() => caughtUp === false)
    logs.a.push(200)
    await control.goesIdle(job)
    t.is(await watermark(), 99)

    // One more hang-up, so that the client does not wait for the requests that were dropped.
    proxy.onRequest = () => {
      proxy.onRequest = undefined
      return 'cut'
    }
    await until(async () => (await watermark()) === 199)
  })
}
