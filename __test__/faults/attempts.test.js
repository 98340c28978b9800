// What carries over from one attempt or run to the next, and what must not.
import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import { setTimeout as sleep } from 'node:timers/promises'
import test from 'ava'
import { WatermarkStrategy } from 'tailrace'
import { endedSource, hosted, logSource, memorySink, metricsOf, onDemand } from '../support/jobs.js'
import { into, range } from '../support/lists.js'
import { until } from '../support/waiting.js'

setFlagsFromString('--expose-gc')
const collectGarbage = runInNewContext('gc')

test('a restart lets go of the attempts before it', async (t) => {
  const functions = []
  const build = (env) => {
    const fails = functions.length < 4
    const fn = (record) => {
      if (fails) throw new Error('The service is down.')
      return record
    }
    functions.push(new WeakRef(fn))
    env
      .fromSource(logSource({ a: [1] }))
      .map(fn)
      .addSink(() => {})
  }
  const job = await hosted(t, build, { restart: { attempts: 4, delay: 0 } })
  await until(async () => (await job.metrics()).restarts === 4)
  const alive = () => (collectGarbage(), functions.map((fn) => fn.deref() !== undefined))
  await until(() => alive().indexOf(true) === 4, { timeoutMs: 20_000, intervalMs: 50 })
  t.deepEqual(alive(), [false, false, false, false, true])
})

/** A job whose sink fails its first four writes with an error of the system. */
function failingWith(t, fields, options) {
  let failures = 0
  const sink = memorySink({
    write() {
      if (failures++ < 4) throw new Error('Cannot write.', { cause: Object.assign(new Error('write'), fields) })
    },
  })
  const build = (env) => env.fromSource(endedSource({ a: [1] })).sinkTo(sink)
  return hosted(t, build, { checkpointing: onDemand(t), ...options }).then((job) => job.result)
}

test('a full disk uses up none of the default restarts, and other failures do', async (t) => {
  const [full, other, bounded] = await Promise.allSettled([
    failingWith(t, { code: 'ENOSPC' }),
    failingWith(t, { code: 'EIO' }),
    failingWith(t, { code: 'ENOSPC' }, { restart: { attempts: 3, delay: 0 } }),
  ])
  t.like(full.value, { status: 'finished', metrics: { restarts: 4 } })
  t.deepEqual([other.status, bounded.status], ['rejected', 'rejected'])
})

const TIMERS = {
  'processing-time': {
    again: (ctx) => ctx.timerService().registerProcessingTimeTimer(ctx.currentProcessingTime() + 10),
  },
  'event-time': {
    again: (ctx) => ctx.timerService().registerEventTimeTimer(Date.now() + 10),
    watermarks: WatermarkStrategy.forGenerator(() => ({
      onEvent() {},
      onPeriodicEmit: (output) => output.emitWatermark(Date.now()),
    })).withTimestampAssigner(() => Date.now()),
  },
}

for (const [domain, { again, watermarks }] of Object.entries(TIMERS)) {
  test(`a rescale goes on to read while ${domain} timers keep mapAsync busy`, async (t) => {
    const [logs, checkpointing, answers] = [{ a: range(8) }, onDemand(t), []]
    const build = (env) =>
      env
        .fromSource(logSource(logs), watermarks)
        .name('devices')
        .keyBy((device) => device)
        .process({
          processElement: (_device, ctx) => again(ctx),
          onTimer: (_time, ctx, out) => (again(ctx), out.collect(ctx.getCurrentKey())),
        })
        .mapAsync((device) => sleep(500, device), { concurrency: 10_000 })
        .addSink(into(answers))
    const first = await hosted(t, build, { checkpointing })
    await until(() => answers.length > 0, { unless: first.result })
    await first.checkpoint()
    await first.cancel()

    logs.a.push(8)
    const second = await hosted(t, build, { checkpointing, parallelism: 2 })
    await until(() => answers.includes(8), { timeoutMs: 30_000 })
    t.is((await metricsOf(second, 'devices')).recordsOut, 1)
  })
}
