import { TumblingEventTimeWindows } from 'tailrace'
import { ascending, logSource, metricsOf } from './jobs.js'
import { until } from './waiting.js'

/**
 * A separate branch of a job, with an input that goes idle after 200 ms. The job's own ticks measure idleness, so when
 * `goesIdle` resolves, every input with a shorter timeout has had its chance to go idle, however busy the machine is.
 */
export function idlenessControl() {
  const logs = { quiet: [], ahead: [] }
  const [quiet, ahead] = [logSource({ quiet: logs.quiet }), logSource({ ahead: logs.ahead })]
  return {
    addTo(env) {
      const inputs = env.fromSource(quiet, ascending({ idleness: 200 })).union(env.fromSource(ahead, ascending()))
      inputs
        .windowAll(TumblingEventTimeWindows.of(10))
        .reduce((first) => first)
        .name('control')
    },
    async goesIdle(job) {
      logs.quiet.push(1)
      await until(async () => (await metricsOf(job, 'control')).recordsIn === 1)
      logs.ahead.push(1000)
      await until(async () => (await metricsOf(job, 'control')).watermark === 999)
      for (const source of [quiet, ahead]) source.end()
    },
  }
}
