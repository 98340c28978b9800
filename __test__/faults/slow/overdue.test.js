// A checkpoint without a timeout is overdue after 10 s.
import { setTimeout as sleep } from 'node:timers/promises'
import test from 'ava'
import { ask } from '../../support/dashboard.js'
import { inline, logSource, memorySink, onDemand } from '../../support/jobs.js'
import { range } from '../../support/lists.js'
import { gate, until } from '../../support/waiting.js'
import { warned } from '../../support/warnings.js'

const health = async (job) => {
  const { status, body } = await ask(job.dashboardUrl, '/healthz')
  return `${status} ${body.trim()}`
}

test('with no timeout, a stuck checkpoint is reported and fails /healthz until it is done', async (t) => {
  const { opened, open } = gate()
  const sink = memorySink({ commit: () => opened })
  const build = (env) =>
    env
      .fromSource(logSource({ a: [1] }))
      .sinkTo(sink)
      .name('stuck')
  const job = await inline(t, build, { dashboard: { port: 0 } })
  t.regex(await warned('CHECKPOINT_OVERDUE', "'stuck'"), /over 10 s, and waits for commit\(\).*checkpointing\.timeout/)
  await until(async () => (await health(job)) === '503 checkpoint overdue')
  open()
  await until(async () => (await health(job)) === '200 running')
  t.deepEqual(sink.output(), [1])
})

test('a checkpoint behind a sink that is only slow is reported, and passes /healthz', async (t) => {
  const build = (env) =>
    env
      .fromData(range(1000))
      .addSink(() => sleep(100))
      .name('slow')
  const job = await inline(t, build, { checkpointing: { ...onDemand(t), interval: 20 }, dashboard: { port: 0 } })
  await warned('CHECKPOINT_OVERDUE', "'slow'")
  t.is(await health(job), '200 running')
})
