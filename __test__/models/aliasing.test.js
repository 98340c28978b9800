// Values that stay live between callbacks must behave as if they had been stored as bytes.
import { once } from 'node:events'
import test from 'ava'
import * as tailrace from 'tailrace'
import { startTestJob } from 'tailrace/testing'
import { temporaryFolder } from '../support/folders.js'

const { ListStateDescriptor, MapStateDescriptor, OutputTag, ReducingStateDescriptor, ValueStateDescriptor } = tailrace

/** Runs each pushed function as the callback of a record with that key, and gives what the last returned. */
async function keyedRunner(t) {
  const callbacks = []
  const job = await startTestJob((_env, io) => {
    const keyed = io.input('in').keyBy(({ key }) => key)
    io.output('out', keyed.process({ processElement: ({ at }, ctx, out) => out.collect(callbacks[at](ctx)) }))
  })
  t.teardown(() => job.close())
  return async (key, callback) => {
    await job.push('in', { key, at: callbacks.push(callback) - 1 })
    return job.take('out')[0].value
  }
}

test('adding to a list leaves alone the array that an earlier get() gave', async (t) => {
  const [list, versions] = [new ListStateDescriptor('list'), new MapStateDescriptor('versions')]
  const run = await keyedRunner(t)
  await run('k', (ctx) => ctx.getState(list).add('a'))
  await run('k', (ctx) => ctx.getState(versions).put(1, ctx.getState(list).get()))
  await run('k', (ctx) => ctx.getState(list).add('b'))
  t.deepEqual(await run('k', (ctx) => [ctx.getState(versions).get(1), ctx.getState(list).get()]), [['a'], ['a', 'b']])
})

test('one object given to update() under two keys is two values', async (t) => {
  const total = new ValueStateDescriptor('total')
  const zero = { count: 0 }
  const run = await keyedRunner(t)
  for (const key of ['a', 'a', 'a', 'b', 'b', 'b']) await run(key, (ctx) => ctx.getState(total).update(zero))
  await run('a', (ctx) => ctx.getState(total).value().count++)
  const read = (ctx) => ctx.getState(total).value()
  t.deepEqual([await run('a', read), await run('b', read), zero], [{ count: 1 }, { count: 0 }, { count: 0 }])
})

for (const [where, spoil] of Object.entries({
  'a value that was small and flat': (ctx) =>
    void (ctx.getState(new ValueStateDescriptor('value')).value().bad = () => {}),
  'an array in a map': (ctx) =>
    void ctx
      .getState(new MapStateDescriptor('map'))
      .get('x')
      .push({ bad: () => {} }),
})) {
  test(`a function put into ${where} fails that very record`, async (t) => {
    const run = await keyedRunner(t)
    for (let n = 0; n < 3; n++) {
      await run('k', (ctx) => {
        ctx.getState(new ValueStateDescriptor('value')).update({ n })
        ctx.getState(new MapStateDescriptor('map')).put('x', [{ n }, { n }])
      })
    }
    await t.throwsAsync(run('k', spoil), {
      instanceOf: tailrace.JobError,
      message: /for key 'k' on record .*\.bad is a function/,
    })
  })
}

test('a selector that fills one array again gives each record its own key', async (t) => {
  const scratch = []
  const job = await startTestJob(
    (_env, io) => {
      const keyed = io.input('in').keyBy((record) => Object.assign(scratch, [record]))
      io.output('out', keyed.process({ processElement: (_record, ctx, out) => out.collect(ctx.getCurrentKey()[0]) }))
    },
    { parallelism: 2 },
  )
  await Promise.all([1, 2, 3, 4].map((record) => job.push('in', record)))
  t.deepEqual(
    job
      .take('out')
      .map(({ value }) => value)
      .toSorted((a, b) => a - b),
    [1, 2, 3, 4],
  )
  await job.close()
})

test('a pair from a loop over broadcast state is no way to write', async (t) => {
  const rules = new MapStateDescriptor('rules')
  const env = tailrace.StreamExecutionEnvironment.getExecutionEnvironment()
  const seen = env
    .fromData([1, 2, 3])
    .connect(env.fromData(['only']).broadcast(rules))
    .process({
      processBroadcastElement: (name, ctx) => ctx.getBroadcastState(rules).put(name, 7),
      processElement(record, ctx, out) {
        for (const pair of ctx.getBroadcastState(rules)) {
          out.collect(pair.join())
          pair[record % 2] = 'changed'
        }
      },
    })
  const pairs = []
  for await (const pair of seen.executeAndCollect()) pairs.push(pair)
  t.deepEqual(pairs, ['only,7', 'only,7', 'only,7'])
})

test('state that applyToKeyedState cannot write back fails the job, even if the function catches the error', async (t) => {
  const [rules, map] = [new MapStateDescriptor('rules'), new MapStateDescriptor('map')]
  const fn = {
    processElement: (key, ctx) => ctx.getState(map).put('own', key),
    processBroadcastElement: (_rule, ctx) =>
      void t.throws(() => ctx.applyToKeyedState(map, (_key, state) => state.put('bad', () => {}))),
  }
  const job = await startTestJob((_env, io) => {
    io.input('keys').keyBy(String).connect(io.input('rules').broadcast(rules)).process(fn)
  })
  t.teardown(() => job.close())
  await job.push('keys', 'a')
  await t.throwsAsync(job.push('rules', 1), { message: /for key 'a'.*State 'map' cannot be saved/ })
})

for (const [size, padding] of [
  ['small', ''],
  ['large', 'x'.repeat(5000)],
]) {
  test(`what a reducer did to a ${size} sum before it threw stays, across a restore too`, async (t) => {
    function add(sum, { n }) {
      sum.n += n
      if (n === 10) throw new Error('ten')
      return sum
    }
    const job = await startTestJob((_env, io) => {
      const keyed = io.input('in').keyBy(() => 'k')
      const failed = new OutputTag('failed')
      for (const [name, stream] of Object.entries({
        running: keyed.reduce(add),
        window: keyed.window(tailrace.TumblingEventTimeWindows.of(10)).reduce(add),
      })) {
        io.output(name, stream.onError(failed))
        io.output('failed', stream.getSideOutput(failed))
      }
    })
    for (const n of [1, 10]) await job.push('in', { n, padding }, 0)
    await job.checkpoint()
    await job.restart()
    await job.push('in', { n: 100, padding }, 0)
    await job.end()
    t.deepEqual(
      [job.take('running').at(-1).value.n, job.take('window')[0].value.n, job.take('failed').length],
      [111, 111, 2],
    )
    await job.close()
  })
}

test("a query's descriptor does not become the job's", async (t) => {
  const directory = temporaryFolder(t)
  const sum = new ReducingStateDescriptor('sum', (a, b) => a + b, { ttl: 3_600_000 })

  async function run(number, beforehand) {
    const [released, emitted] = [0, 1].map(() => new EventTarget())
    const env = tailrace.StreamExecutionEnvironment.getExecutionEnvironment({ checkpointing: { directory } })
    const go = once(released, 'go')
    const source = async (ctx) => {
      await go
      ctx.collect(number)
      await ctx.sleep(Infinity)
    }
    const add = (record, ctx, out) => {
      ctx.getState(sum).add(record)
      out.collect(ctx.getState(sum).get())
    }
    let result
    env
      .addSource({ run: source })
      .keyBy(() => 'k')
      .process({ processElement: add })
      .uid('sums')
      .addSink((total) => {
        result = total
        emitted.dispatchEvent(new Event('total'))
      })
    const job = await env.executeAsync()
    await beforehand?.(job)
    const total = once(emitted, 'total')
    released.dispatchEvent(new Event('go'))
    await total
    await job.stop()
    return result
  }

  t.is(await run(5), 5)
  t.is(
    await run(7, async (job) =>
      t.is(await job.queryState('sums', new ReducingStateDescriptor('sum', (a) => a), 'k'), 5),
    ),
    12,
  )
})
