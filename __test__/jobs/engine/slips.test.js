// Mistakes in a function that would leave a job without output, and what the job says of them.
import test from 'ava'
import { MapStateDescriptor, TumblingEventTimeWindows } from 'tailrace'
import { ascending, run } from '../../support/jobs.js'
import { flushWarnings, warned, warningsOf } from '../../support/warnings.js'

const RULES = new MapStateDescriptor('rules')
const one = () => 0
const nothing = () => {}
const numbers = (env) => env.fromData([1, 2, 30]).assignTimestampsAndWatermarks(ascending())
const keyed = (env) => numbers(env).keyBy((n) => n % 2)
const windows = (env) => keyed(env).window(TumblingEventTimeWindows.of(10))
const ruled = (stream, env, fn) =>
  stream.connect(numbers(env).broadcast(RULES)).process({ processElement() {}, processBroadcastElement() {}, ...fn })
const runAs = (t, name, build) => run(t, (env) => build(env).name(name).addSink(nothing))

function* generator() {
  yield 1
}
async function* asyncGenerator() {
  yield 1
}

/** Each makes an operator that calls `fn` as a callback with `out`. */
const RETURNING = {
  "a window's process": (env, fn) => windows(env).process(fn),
  coGroup: (env, fn) =>
    numbers(env).coGroup(numbers(env)).where(one).equalTo(one).window(TumblingEventTimeWindows.of(10)).apply(fn),
  'an interval join': (env, fn) => keyed(env).intervalJoin(keyed(env)).between(0, 0).process({ processElement: fn }),
  processElement: (env, fn) => numbers(env).process({ processElement: fn }),
  'a keyed processElement': (env, fn) => keyed(env).process({ processElement: fn }),
  onTimer: (env, fn) =>
    keyed(env).process({ processElement: (n, ctx) => ctx.timerService().registerEventTimeTimer(n), onTimer: fn }),
}
const OTHERS = {
  processElement2: (env, fn) =>
    keyed(env)
      .connect(keyed(env))
      .process({ processElement1() {}, processElement2: fn }),
  processBroadcastElement: (env, fn) => ruled(numbers(env), env, { processBroadcastElement: fn }),
}

for (const [name, build] of Object.entries(RETURNING)) {
  test(`a result that ${name} returns brings a warning`, async (t) => {
    await runAs(t, t.title, (env) => build(env, () => ({ sum: 3 })))
    t.regex(await warned('RESULT_IGNORED', t.title), /returned .*sum.*out\.collect\(\)/)
  })
}

for (const [name, build] of Object.entries({ ...RETURNING, ...OTHERS })) {
  test(`a generator as ${name} brings a warning`, async (t) => {
    await runAs(t, t.title, (env) => build(env, generator))
    t.regex(await warned('RESULT_IGNORED', t.title), /is a generator.*out\.collect\(\)/)
  })
}

test('a function that returns an async generator brings that warning too', async (t) => {
  await runAs(t, t.title, (env) => RETURNING.processElement(env, () => asyncGenerator()))
  t.regex(await warned('RESULT_IGNORED', t.title), /is a generator/)
})

test('what a function returns by accident brings no warning', async (t) => {
  const accidents = [
    (records, _window, out) => (out.collect(records), records),
    (records, _window, out) => records.length > 5 && out.collect(records),
    (records, _window, out) => records.filter((n) => n > 10).map(out.collect),
  ]
  for (const fn of accidents) await runAs(t, t.title, (env) => windows(env).process(fn))
  await flushWarnings()
  t.deepEqual(warningsOf('RESULT_IGNORED', t.title), [])
})

test('keyed state with a descriptor that was broadcast brings a warning, and works', async (t) => {
  const sizes = []
  const processElement = (n, ctx) => {
    ctx.getState(RULES).put(n, n)
    sizes.push([...ctx.getState(RULES)].length)
  }
  await runAs(t, t.title, (env) => ruled(keyed(env), env, { processElement }))
  t.regex(await warned('BROADCAST_AS_KEYED', t.title), /'rules'.*getBroadcastState/)
  t.deepEqual(sizes, [1, 1, 2])
})

test('without keys, the error for that names getBroadcastState', async (t) => {
  const build = (env) => ruled(numbers(env), env, { processElement: (_n, ctx) => ctx.getState(RULES) })
  await t.throwsAsync(runAs(t, 'ruled', build), { message: /'rules' was broadcast.*getBroadcastState/ })
})

test("an error names the key null only if it is the user's", async (t) => {
  const fail = () => {
    throw new Error('no')
  }
  const spoil = (n, ctx) => {
    const rules = ctx.getBroadcastState(RULES)
    rules.put(n, {})
    rules.get(n).callback = fail
  }
  const withoutKeys = [
    (env) => numbers(env).windowAll(TumblingEventTimeWindows.of(10)).process(fail),
    (env) => numbers(env).windowAll(TumblingEventTimeWindows.of(10)).reduce(fail),
    (env) => ruled(numbers(env), env, { processBroadcastElement: spoil }),
    (env) => ruled(keyed(env), env, { processBroadcastElement: spoil }),
  ]
  for (const build of withoutKeys) t.notRegex((await t.throwsAsync(runAs(t, 'step', build))).message, /for key/)
  const byNull = (env) =>
    numbers(env)
      .keyBy((n) => n.missing ?? null)
      .process({ processElement: fail })
  await t.throwsAsync(runAs(t, 'step', byNull), { message: /for key null/ })
})
