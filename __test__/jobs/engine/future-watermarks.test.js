import test from 'ava'
import { Time, TumblingEventTimeWindows } from 'tailrace'
import { moduleAt } from '../../support/folders.js'
import { ascending, counting, hosted, logSource, metricsOf, onDemand } from '../../support/jobs.js'
import { into } from '../../support/lists.js'
import { tailrace } from '../../support/processes.js'
import { until } from '../../support/waiting.js'
import { flushWarnings, warned, warningsOf } from '../../support/warnings.js'

const NOW = Math.floor(Date.now() / 1000) * 1000
const WAYS = {
  source: (env, source, strategy) => env.fromSource(source, strategy).uid('in'),
  assigner: (env, source, strategy) =>
    env.fromSource(source).uid('in').assignTimestampsAndWatermarks(strategy).uid('stamps'),
}

function scenario(t, way, name) {
  const [logs, windows, counts, checkpointing] = [{ a: [NOW - 60_000] }, [], [], onDemand(t)]
  const build = (env, strategy) => {
    const keyed = WAYS[way](env, logSource(logs), strategy)
      .name(`${name} stamps`)
      .keyBy(() => 'k')
    keyed.process(counting()).uid('counts').addSink(into(counts))
    keyed
      .window(TumblingEventTimeWindows.of(1000))
      .process((_records, { start }, out) => out.collect(start - NOW))
      .uid('windows')
      .name(name)
      .addSink(into(windows))
  }
  const start = (strategy, parallelism) => hosted(t, (env) => build(env, strategy), { checkpointing, parallelism })
  return { log: logs.a, checkpointing, windows, counts, start, late: async (job) => (await metricsOf(job, name)).late }
}

for (const way of Object.keys(WAYS)) {
  test(`withMaxFutureSkew undoes a saved watermark from the future, of a stamping ${way}, and the state stays`, async (t) => {
    const name = `poisoned ${way}`
    const { log, windows, counts, start, late } = scenario(t, way, name)
    log.push(NOW + Time.days(3650))
    const first = await start(ascending(), 1)
    await until(() => windows.length === 1)
    log.push(NOW - 50_000)
    t.regex(
      await warned('LATE_RECORDS', `'${name}'`),
      /add withMaxFutureSkew\(\) to every strategy upstream and restart/,
    )
    await first.stop()

    const second = await start(ascending().withMaxFutureSkew(Time.minutes(5)), 2)
    log.push(NOW - 30_000, NOW - 20_000, NOW - 10_000)
    await until(() => windows.length === 3 && counts.length === 6)
    t.deepEqual(windows, [-60_000, -30_000, -20_000])
    t.deepEqual(counts.at(-1), ['k', 6])
    t.is(await late(second), 0)
    await warned('WATERMARK_RESET', `'${name} stamps'`)
  })

  test(`a sound watermark of a stamping ${way} stays under withMaxFutureSkew`, async (t) => {
    const name = `sound ${way}`
    const { log, windows, start, late } = scenario(t, way, name)
    const strategy = ascending().withMaxFutureSkew(Time.minutes(5))
    log.push(NOW + Time.minutes(4))
    const first = await start(strategy, 1)
    await until(() => windows.length === 1)
    await first.stop()

    const second = await start(strategy, 1)
    log.push(NOW - 60_000)
    await until(async () => (await late(second)) === 1)
    await flushWarnings()
    t.deepEqual(warningsOf('WATERMARK_RESET', name), [])
  })
}

test('--dry-run reports a watermark that a start would give up', async (t) => {
  const { log, windows, start, checkpointing } = scenario(t, 'source', 'tried')
  log.push(Date.UTC(2200, 0, 1) + 1)
  const job = await start(ascending(), 1)
  await until(() => windows.length === 1)
  await job.stop()
  const flags = ['--checkpoint-dir', checkpointing.directory, '--dry-run', '--drop-unclaimed-state']
  const { code, stdout, stderr } = await tailrace(t, ['run', moduleAt('future-skew'), ...flags])
  t.is(code, 0, stderr)
  t.regex(stdout, /drop +in +the watermark 2200-01-01T00:00:00.*Z, which is beyond withMaxFutureSkew/)
})
