import test from 'ava'
import { hosted, memorySink, onDemand } from '../../support/jobs.js'
import { range } from '../../support/lists.js'
import { gate } from '../../support/waiting.js'

function pushed(env, context) {
  return env.addSource({
    run(ctx) {
      context.open(ctx)
      return new Promise((resolve) => ctx.signal.addEventListener('abort', resolve))
    },
  })
}

for (const parallelism of [1, 2]) {
  test(`checkpoint() covers all that was collected before the call, at parallelism ${parallelism}`, async (t) => {
    const [context, sink] = [gate(), memorySink({ write: () => new Promise(setImmediate) })]
    const build = (env) =>
      pushed(env, context)
        .keyBy((n) => n % 7)
        .reduce((_last, n) => n)
        .sinkTo(sink)
    const job = await hosted(t, build, { checkpointing: onDemand(t), parallelism })
    const ctx = await context.opened
    let collected = 0
    for (const count of [1, 30_000, 1]) {
      for (const _ of range(count)) ctx.collect(collected++)
      await job.checkpoint()
      t.is(sink.output().length, collected)
    }
  })
}

test('checkpoint() counts the collected records that a filter drops', async (t) => {
  const [context, sink] = [gate(), memorySink()]
  const build = (env) =>
    pushed(env, context)
      .filter((n) => n % 100 === 0)
      .sinkTo(sink)
  const job = await hosted(t, build, { checkpointing: onDemand(t) })
  const ctx = await context.opened
  for (const n of range(3000)) ctx.collect(n)
  await job.checkpoint()
  t.is(sink.output().length, 30)
})
