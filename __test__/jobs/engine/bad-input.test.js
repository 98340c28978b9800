import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import test from 'ava'
import { fileSource, JobError, jsonLines, MapStateDescriptor, TumblingEventTimeWindows } from 'tailrace'
import { temporaryFolder } from '../../support/folders.js'
import { ascending, COUNT, counting, hosted, onDemand, run } from '../../support/jobs.js'
import { warned } from '../../support/warnings.js'

const keyed = (env, processElement, more) =>
  env
    .fromData([{ id: 'a' }])
    .keyBy(({ id }) => id)
    .process({ processElement, ...more })
const stamped = (time) => (env) =>
  env.fromData([{ id: 'a' }]).assignTimestampsAndWatermarks(ascending({ timestamp: () => time }))
const ruled = (env, processElement) =>
  env
    .fromData([{ id: 'a' }])
    .connect(env.fromData([]).broadcast(new MapStateDescriptor('rules')))
    .process({ processElement, processBroadcastElement() {} })

test("a callback that throws gives the operator, the key, the record and the user's own error", async (t) => {
  const thrown = new RangeError('too big')
  const error = await t.throwsAsync(
    run(t, (env) =>
      keyed(env, () => {
        throw thrown
      }).name('check'),
    ),
    { instanceOf: JobError },
  )
  t.like(error, { operator: 'check', key: 'a', record: { id: 'a' } })
  t.is(error.cause, thrown)
  t.regex(error.message, /'check'.*'a'.*id: 'a'.*too big/)
})

test('whatever is thrown, even nothing, fails the job', async (t) => {
  const steps = [
    (env, fail) => env.fromData([1]).map(fail),
    (env, fail) => env.fromData([1]).mapAsync(async () => fail()),
    (env, fail) => env.fromData([1]).addSink(async () => fail()),
    (env, fail) => env.addSource({ run: async () => fail() }),
    (env, fail) =>
      env.fromSource({
        async *read() {
          yield fail()
        },
      }),
  ]
  for (const step of steps) {
    for (const thrown of [undefined, null, 'text']) {
      const error = await t.throwsAsync(
        run(t, (env) =>
          step(env, () => {
            throw thrown
          }).name('step'),
        ),
        { instanceOf: JobError },
      )
      t.deepEqual([error.operator, error.cause], ['step', thrown])
    }
  }
})

const cases = {
  'an undefined key': [
    (env) =>
      env
        .fromData([{ id: 'a' }])
        .keyBy(({ di }) => di)
        .process(counting()),
    /key.*undefined/,
  ],
  'a NaN key': [
    (env) =>
      env
        .fromData([{ id: 'a' }])
        .keyBy(({ id }) => Number(id))
        .process(counting()),
    /NaN/,
  ],
  'a value that cannot be stored': [
    (env) => keyed(env, (_, ctx) => ctx.getState(COUNT).update({ inner: { call() {} } })),
    /inner\.call/,
  ],
  'a map that returns a promise': [
    (env) => env.fromData([{ id: 'a' }]).map(() => Promise.reject(new Error('x'))),
    /mapAsync/,
  ],
  'a process function that returns a promise': [(env) => keyed(env, () => Promise.resolve()), /mapAsync/],
  'a key selector that returns a promise': [
    (env) =>
      env
        .fromData([{ id: 'a' }])
        .keyBy(() => Promise.reject(new Error('x')))
        .process(counting()),
    /mapAsync/,
  ],
  'a descriptor that was not broadcast': [
    (env) => ruled(env, (_, ctx) => void ctx.getBroadcastState(new MapStateDescriptor('other'))),
    /'other'.*'rules'/,
  ],
  'keyed state on an unkeyed stream': [
    (env) => env.fromData([{ id: 'a' }]).process({ processElement: (_, ctx) => void ctx.getState(COUNT) }),
    /keyBy\(\)/,
  ],
  'a missing timestamp': [stamped(undefined), /timestamp is missing/],
  'a NaN timestamp': [stamped(NaN), /timestamp is NaN/],
  'a timestamp in nanoseconds': [stamped(1.7e18), /nanoseconds/],
  'a window on records without timestamps': [
    (env) =>
      env
        .addSource({ run: (ctx) => ctx.collect({ id: 'a' }) })
        .keyBy(({ id }) => id)
        .window(TumblingEventTimeWindows.of(5))
        .reduce((a) => a),
    /no timestamp.*assigner/,
  ],
}
for (const [name, [build, message]] of Object.entries(cases)) {
  test(`${name} is named, with its operator and record`, async (t) => {
    for (const parallelism of [1, 2]) {
      const job = await hosted(t, (env) => build(env).name('step'), { parallelism })
      t.like(await t.throwsAsync(job.result, { instanceOf: JobError, message }), {
        operator: 'step',
        record: { id: 'a' },
      })
    }
  })
}

test('a record that cannot be sent to another task names its field', async (t) => {
  const job = await hosted(
    t,
    (env) =>
      env
        .fromData([1, 2])
        .map((n) => ({ n, call() {} }))
        .name('maker')
        .rebalance()
        .addSink(() => {}),
    { parallelism: 2 },
  )
  t.is((await t.throwsAsync(job.result, { message: /call/ })).operator, 'maker')
})

test('a mistake in the program is not retried', async (t) => {
  let calls = 0
  const job = await hosted(t, (env) => env.fromData([1]).map(() => Promise.resolve(calls++)), {
    checkpointing: onDemand(t),
  })
  await t.throwsAsync(job.result, { message: /mapAsync/ })
  t.is(calls, 1)
})

test('a timer without watermarks is a warning', async (t) => {
  await run(t, (env) =>
    keyed(env, (_, ctx) => ctx.timerService().registerEventTimeTimer(1), { onTimer() {} }).name('timeless'),
  )
  t.regex(await warned('NO_WATERMARKS', 'timeless'), /assignTimestampsAndWatermarks/)
})

test('a missing file and a malformed line say where', async (t) => {
  const path = join(temporaryFolder(t), 'in.jsonl')
  const read = () => run(t, (env) => env.fromSource(fileSource(path, jsonLines())))
  await t.throwsAsync(read(), { instanceOf: JobError, message: /in\.jsonl/ })
  writeFileSync(path, '1\n{oops\n')
  await t.throwsAsync(read(), { instanceOf: JobError, message: /in\.jsonl:2.*onError/ })
})
