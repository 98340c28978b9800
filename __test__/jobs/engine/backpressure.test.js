// Operators that emit many records for one, before a sink that is slower than they are.
import { setImmediate as nextTurn } from 'node:timers/promises'
import test from 'ava'
import {
  MapStateDescriptor,
  OutputTag,
  SlidingEventTimeWindows,
  TumblingEventTimeWindows,
  ValueStateDescriptor,
} from 'tailrace'
import { ascending, endedSource, HOUR, inline, logSource, memorySink, onDemand, run } from '../../support/jobs.js'
import { range } from '../../support/lists.js'
import { gate, NEVER, steady, until } from '../../support/waiting.js'

const SIDE = 300
const TOTAL = SIDE * SIDE
/** A few turns' worth. */
const MAX_AHEAD = 30_000
const ASIDE = new OutputTag('aside')
const RULES = new MapStateDescriptor('rules')
const one = () => 0

const numbers = (env, length, timestamp = one) =>
  env.fromSource(endedSource({ only: range(length) }, { batch: 1000 }), ascending({ timestamp }))

function* generate(row, length, made) {
  for (let n = row * length; n < (row + 1) * length; n++) yield made(n)
}

function collectRow(row, collect, made) {
  for (const n of generate(row, SIDE, made)) collect(n)
}

const rows = (made) => ({ processElement: (row, _ctx, out) => collectRow(row, out.collect, made) })
const timerRows = (made) => ({
  processElement: (row, ctx) => ctx.timerService().registerEventTimeTimer(row + 1),
  onTimer: (time, _ctx, out) => collectRow(time - 1, out.collect, made),
})

/** Each emits the numbers below TOTAL in order, and passes each through `made` as it does. */
const FAN_OUTS = {
  'a window join': (env, made) =>
    numbers(env, SIDE)
      .join(numbers(env, SIDE))
      .where(one)
      .equalTo(one)
      .window(TumblingEventTimeWindows.of(10))
      .apply((a, b) => made(a * SIDE + b)),
  'one record of an interval join': (env, made) => {
    const all = numbers(env, TOTAL + 1)
    const [left, right] = [all.filter((n) => n < TOTAL), all.filter((n) => n === TOTAL)]
    const fn = { processElement: (n, _last, _ctx, out) => out.collect(made(n)) }
    return left.keyBy(one).intervalJoin(right.keyBy(one)).between(0, 0).process(fn)
  },
  'the unmatched records of an outer join': (env, made) =>
    numbers(env, TOTAL)
      .keyBy(one)
      .intervalJoin(numbers(env, 0).keyBy(one))
      .between(0, 0)
      .leftOuter()
      .process({ processElement: (n, _none, _ctx, out) => out.collect(made(n)) }),
  'a generator': (env, made) => numbers(env, 2).flatMap((row) => generate(row, TOTAL / 2, made)),
  'a long array': (env, made) =>
    numbers(env, 1)
      .flatMap(() => range(TOTAL))
      .map(made),
  'generators in the middle of a stage': (env, made) =>
    numbers(env, 1)
      .keyBy(one)
      .reduce(one)
      .flatMap(() => range(TOTAL / 9).values())
      .flatMap((row) => generate(row, 9, made)),
  'a batch in flatMap': (env, made) => numbers(env, SIDE).flatMap((row, out) => collectRow(row, out.collect, made)),
  'a batch in a process function': (env, made) => numbers(env, SIDE).process(rows(made)),
  'a batch in a keyed process function': (env, made) => numbers(env, SIDE).keyBy(String).process(rows(made)),
  'a side output': (env, made) =>
    numbers(env, SIDE)
      .process({ processElement: (row, ctx) => collectRow(row, (n) => ctx.output(ASIDE, n), made) })
      .getSideOutput(ASIDE),
  timers: (env, made) => numbers(env, SIDE).keyBy(one).process(timerRows(made)),
  windows: (env, made) =>
    numbers(env, SIDE, (n) => n)
      .keyBy(one)
      .window(TumblingEventTimeWindows.of(1))
      .process(([row], _window, out) => collectRow(row, out.collect, made)),
  'broadcast records': (env, made) =>
    numbers(env, 0)
      .keyBy(one)
      .connect(numbers(env, SIDE).broadcast(RULES))
      .process({ processElement() {}, processBroadcastElement: rows(made).processElement }),
  "timers between records, under 'event-time' ordering": (env, made) =>
    numbers(env, SIDE + 1, (n) => (n < SIDE ? 0 : 2 * SIDE))
      .keyBy(one)
      .connect(numbers(env, 0).broadcast(RULES), { ordering: 'event-time' })
      .process({
        ...timerRows(made),
        processElement: (row, ctx) => void (row < SIDE && ctx.timerService().registerEventTimeTimer(row + 1)),
        processBroadcastElement() {},
      }),
}

/** Notes how far the records that were `made` got ahead of those that its `sink` has written. */
function slowSink() {
  let [count, written] = [0, 0]
  const watch = {
    ahead: 0,
    written: () => written,
    made(record) {
      watch.ahead = Math.max(watch.ahead, ++count - written)
      return record
    },
    sink: memorySink({ write: ({ length }) => nextTurn().then(() => (written += length)) }),
  }
  return watch
}

const isInOrder = (output) => output.length === TOTAL && output.every((n, at) => n === at)

for (const [name, fanOut] of Object.entries(FAN_OUTS)) {
  test(`a slow sink holds back ${name}`, async (t) => {
    const watch = slowSink()
    await run(t, (env) => fanOut(env, watch.made).sinkTo(watch.sink))
    t.true(isInOrder(watch.sink.output()))
    t.true(watch.ahead < MAX_AHEAD, `${watch.ahead} records ahead`)
  })
}

for (const name of ['a window join', 'one record of an interval join', 'generators in the middle of a stage']) {
  test(`a checkpoint amid ${name} is exact, and lets no more through`, async (t) => {
    const [watch, checkpointing] = [slowSink(), onDemand(t)]
    const [begun, asked] = [gate(), gate()]
    const build = (env) =>
      FAN_OUTS[name](env, watch.made)
        .map((n) => (begun.open(), n))
        .rebalance()
        .sinkTo({ ...watch.sink, open: (runtime) => held(watch.sink.open(runtime), asked.opened) })
    const job = await inline(t, build, { checkpointing })
    await begun.opened
    const checkpoint = job.checkpoint()
    // The barrier times out once the sink has kept it waiting this long.
    setTimeout(asked.open, 200)
    await checkpoint
    await job.cancel()
    t.true(watch.ahead < MAX_AHEAD, `${watch.ahead} records ahead`)
    await run(t, build, { checkpointing })
    t.true(isInOrder(watch.sink.output()))
  })
}

async function held(opening, released) {
  const writer = await opening
  return { ...writer, write: (records) => released.then(() => writer.write(records)) }
}

/** Gives -1 twice, with a watermark far ahead, and then the numbers below `length`. */
function fannedOut(env, length, made) {
  return env
    .fromSource(endedSource({ only: [0, 1e15, 1] }), ascending({ every: 1 }))
    .flatMap((n) => (n === 1 ? generate(0, length, made) : [-1]))
}

const endlessTimers = (isHeld) => ({
  processElement: (n, ctx, out) => (n < 0 ? ctx.timerService().registerEventTimeTimer(1) : out.collect(n)),
  onTimer: (time, ctx) => void (isHeld() && ctx.timerService().registerEventTimeTimer(time + 1)),
})

const HOLD_UPS = {
  'a task that is firing timers': (stream, isHeld) => stream.keyBy(one).process(endlessTimers(isHeld)),
  'such a task, two stages on': (stream, isHeld) =>
    stream.rebalance().map(Number).keyBy(one).process(endlessTimers(isHeld)),
  'a slow mapAsync': (stream, isHeld) =>
    stream.mapAsync(async (n) => (isHeld() ? NEVER : n), { timeout: HOUR }).filter((n) => n >= 0),
}

for (const [name, holdUp] of Object.entries(HOLD_UPS)) {
  test.serial(`a checkpoint passes a fan-out that waits for ${name}`, async (t) => {
    const [sink, checkpointing, length] = [memorySink(), onDemand(t), 25_000]
    let [isHeld, made] = [true, 0]
    const build = (env) =>
      holdUp(
        fannedOut(env, length, (n) => (made++, n)),
        () => isHeld,
      ).sinkTo(sink)
    const job = await inline(t, build, { checkpointing })
    await until(() => made > 0)
    await job.checkpoint()
    await job.cancel()
    isHeld = false
    await run(t, build, { checkpointing })
    t.is(made, length)
    t.deepEqual(sink.output(), range(length))
  })
}

test.serial('a checkpoint lets only a part of an endless fan-out into a backlog', async (t) => {
  let made = 0
  const build = (env) =>
    fannedOut(env, Number.MAX_SAFE_INTEGER, () => made++)
      .keyBy(one)
      .process(endlessTimers(() => true))
      .addSink(one)
  const job = await inline(t, build, { checkpointing: onDemand(t) })
  await until(() => made > 0)
  job.checkpoint().catch(() => {})
  await until(() => made > 200_000)
  t.true((await steady(() => made)) < 350_000)
})

test('a stop waits for a generator, at the pace of the sink', async (t) => {
  const watch = slowSink()
  const build = (env) =>
    env
      .fromSource(logSource({ only: [0] }))
      .flatMap((row) => generate(row, TOTAL, watch.made))
      .sinkTo(watch.sink)
  const job = await inline(t, build, { checkpointing: onDemand(t) })
  await until(watch.written)
  await job.stop()
  t.true(isInOrder(watch.sink.output()))
  t.true(watch.ahead < MAX_AHEAD, `${watch.ahead} records ahead`)
})

test('suspended records keep their timestamps, and stay ahead of the watermark', async (t) => {
  const seen = new Map()
  const processElement = (row, ctx) => {
    const place = `${row} at ${ctx.timestamp()} after ${ctx.currentWatermark()}`
    seen.set(place, (seen.get(place) ?? 0) + 1)
  }
  await run(t, (env) =>
    env
      .fromData([1, 2, 3])
      .assignTimestampsAndWatermarks(ascending({ every: 1 }))
      .flatMap((row) => generate(0, 20_000, () => row))
      .process({ processElement })
      .addSink(one),
  )
  const places = ['1 at 1 after -Infinity', '2 at 2 after 0', '3 at 3 after 1']
  t.deepEqual(
    [...seen],
    places.map((place) => [place, 20_000]),
  )
})

test('a record that fires several windows of a join late gives their pairs window by window', async (t) => {
  const starts = []
  await run(t, (env) => {
    const all = env.fromData([...range(10_000).fill(5), 50, 6]).assignTimestampsAndWatermarks(ascending({ every: 1 }))
    all
      .filter((n) => n === 5)
      .join(all.filter((n) => n === 6))
      .where(one)
      .equalTo(one)
      .window(SlidingEventTimeWindows.of(30, 10))
      .allowedLateness(100)
      .apply((_a, _b, { start, firing }) => `${start} ${firing}`)
      .addSink((start) => void starts.push(start))
  })
  t.is(starts.length, 30_000)
  t.deepEqual(
    starts.filter((start, at) => start !== starts[at - 1]),
    ['-20 late', '-10 late', '0 late'],
  )
})

test('the rest of a batch keeps its keys, and a key selector fails once for each record', async (t) => {
  const [keys, failed] = [[], []]
  let calls = 0
  const key = (row) => {
    calls++
    if (row % 7 === 0) throw new Error('no key')
    return [row]
  }
  const processElement = (row, ctx, out) => {
    keys.push(ctx.getCurrentKey())
    collectRow(row, out.collect, one)
  }
  await run(t, (env) => {
    const results = numbers(env, 100).keyBy(key).process({ processElement }).onError(ASIDE)
    results.getSideOutput(ASIDE).addSink(({ record }) => void failed.push(record))
  })
  t.deepEqual(
    keys,
    range(100).flatMap((row) => (row % 7 === 0 ? [] : [[row]])),
  )
  t.deepEqual(
    failed,
    range(100).filter((row) => row % 7 === 0),
  )
  t.is(calls, 100)
})

test("under 'event-time' ordering, records of one timestamp keep their order across turns", async (t) => {
  const sink = memorySink()
  const fn = { ...rows((n) => n), processBroadcastElement() {} }
  const job = await run(t, (env) => {
    const rules = numbers(env, 0).broadcast(RULES)
    numbers(env, SIDE).keyBy(String).connect(rules, { ordering: 'event-time' }).process(fn).name('rows').sinkTo(sink)
  })
  t.true(isInOrder(sink.output()))
  t.is(job.metrics.operators.find(({ name }) => name === 'rows').recordsIn, SIDE)
})

for (const [kind, extra] of Object.entries({ storable: 'text', unstorable: one })) {
  test(`a slow sink holds back the ${kind} results of applyToKeyedState, which keep their order`, async (t) => {
    const [watch, aside, keys, visited] = [slowSink(), [], 45_000, []]
    const seen = new ValueStateDescriptor('seen')
    const fn = {
      processElement: (_key, ctx) => ctx.getState(seen).update(true),
      processBroadcastElement(rule, ctx, out) {
        const emit = (name) => (visited.push(name), out.collect({ name, extra }))
        emit(`before ${rule}`)
        if (rule === 0) ctx.applyToKeyedState(seen, (key) => (emit(key), ctx.output(ASIDE, key)))
        emit(`after ${rule}`)
      },
    }
    await run(t, (env) => {
      const rules = numbers(env, 2, () => 7).broadcast(RULES)
      const results = numbers(env, keys).keyBy(Number).connect(rules, { ordering: 'event-time' }).process(fn)
      results.getSideOutput(ASIDE).addSink((key) => void aside.push(key))
      results
        .process({ processElement: (record, ctx, out) => out.collect(watch.made([record, ctx.timestamp()])) })
        .sinkTo(watch.sink)
    })
    const output = watch.sink.output()
    t.is(output.length, keys + 4)
    t.true(output.every(([record, time], at) => record.name === visited[at] && record.extra === extra && time === 7))
    t.is(aside.join(), visited.slice(1, -3).join())
    t.true(watch.ahead < MAX_AHEAD, `${watch.ahead} records ahead`)
  })
}

test('a generator that throws after it was resumed fails on its own record', async (t) => {
  function* failing() {
    yield* range(20_000)
    throw new Error('spent')
  }
  const build = (env) => env.fromData(['cause']).flatMap(failing).name('many').addSink(one)
  await t.throwsAsync(run(t, build), { message: /'many' failed on record .cause.: spent/ })
})

test('a cancel runs the finally block of a generator that is held back', async (t) => {
  const begun = gate()
  let closed = false
  function* long() {
    try {
      for (let n = 0; n < 1e6; n++) yield n
    } finally {
      closed = true
    }
  }
  const write = () => (begun.open(), NEVER)
  const job = await inline(t, (env) => env.fromData([0]).flatMap(long).sinkTo(memorySink({ write })))
  await begun.opened
  t.false(closed)
  await job.cancel()
  t.true(closed)
})

const sleeper = new Int32Array(new SharedArrayBuffer(4))

for (const ordering of ['arrival', 'event-time']) {
  test.serial(`a checkpoint comes amid a few slow timers, under '${ordering}' ordering`, async (t) => {
    const [sink, checkpointing, begun] = [memorySink(), onDemand(t), gate()]
    let isSlow = true
    const fn = {
      processElement(n, ctx, out) {
        if (n === 0) for (const time of range(1000, 1)) ctx.timerService().registerEventTimeTimer(time)
        out.collect(n)
      },
      onTimer(time, _ctx, out) {
        begun.open()
        if (isSlow) Atomics.wait(sleeper, 0, 0, 5)
        out.collect(time)
      },
      processBroadcastElement() {},
    }
    const build = (env) =>
      env
        .fromSource(endedSource({ only: [0, 1001] }), ascending({ every: 1 }))
        .keyBy(one)
        .connect(numbers(env, 0).broadcast(RULES), { ordering })
        .process(fn)
        .sinkTo(sink)
    const job = await inline(t, build, { checkpointing })
    await begun.opened
    await job.checkpoint()
    await job.cancel()
    t.true(sink.output().length < 1000)
    isSlow = false
    await run(t, build, { checkpointing })
    const timers = range(1000, 1)
    t.deepEqual(sink.output(), ordering === 'arrival' ? [0, 1001, ...timers] : [0, ...timers, 1001])
  })
}

test.serial('a stop does not let a generator fill the backlog of a task that is firing timers', async (t) => {
  const length = 600_000
  const begun = gate()
  let [made, taken, ahead] = [0, 0, 0]
  const fn = {
    processElement(n, ctx) {
      if (n > 0) taken++
      else for (const time of range(5000, 1)) ctx.timerService().registerEventTimeTimer(time)
    },
    onTimer() {
      begun.open()
      // Slow for as long as the task lets nothing through.
      if (made < length / 3) Atomics.wait(sleeper, 0, 0, 1)
    },
  }
  const count = () => ((ahead = Math.max(ahead, ++made - taken)), 1)
  const build = (env) =>
    env
      .fromSource(logSource({ only: [0, 10_000, 10_001] }), ascending({ every: 1 }))
      .flatMap((n) => (n === 10_001 ? generate(0, length, count) : [n]))
      .keyBy(one)
      .process(fn)
  const job = await inline(t, (env) => build(env).addSink(one), { checkpointing: onDemand(t) })
  await begun.opened
  await job.stop()
  t.is(made, length)
  t.true(ahead < length / 2, `${ahead} records ahead`)
})

test('slow timers leave the event loop its turns', async (t) => {
  let [inARow, most] = [0, 0]
  const fn = {
    processElement: (n, ctx) => ctx.timerService().registerEventTimeTimer(n),
    onTimer() {
      if (inARow++ === 0) setImmediate(() => (inARow = 0))
      most = Math.max(most, inARow)
      Atomics.wait(sleeper, 0, 0, 2)
    },
  }
  await run(t, (env) => numbers(env, 100).keyBy(one).process(fn).addSink(one))
  t.true(most < 50, `${most} timers in a row`)
})
