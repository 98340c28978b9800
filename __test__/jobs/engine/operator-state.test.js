import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import test from 'ava'
import * as tailrace from 'tailrace'
import { startTestJob } from 'tailrace/testing'
import { temporaryFolder } from '../../support/folders.js'
import {
  COUNT,
  failingOnce,
  hosted,
  HOUR,
  inline,
  logSource,
  memorySink,
  metricsOf,
  onDemand,
  run,
} from '../../support/jobs.js'
import { range } from '../../support/lists.js'
import { gate, NEVER, steady, until } from '../../support/waiting.js'

const { ListStateDescriptor, MapStateDescriptor } = tailrace
const SEEN = new ListStateDescriptor('seen')

/** Keeps its records in a list. Each start adds [isRestored, items] to `starts`. */
function keeper(starts = [], ask = (ctx) => ctx.getListState(SEEN)) {
  let list
  const keep = (record) => list.add(record)
  return {
    initializeState(ctx) {
      list = ask(ctx)
      starts.push([ctx.isRestored(), list.get()])
    },
    processElement: keep,
    processElement1: keep,
    processElement2() {},
    processBroadcastElement() {},
  }
}
const plain = (fn) => (_env, io) => void io.input('in').process(fn).uid('fn')

async function savedWith(t, build, records = [1, 2]) {
  const job = await startTestJob(build)
  t.teardown(() => job.close())
  for (const record of records) await job.push('in', record, 0)
  await job.checkpoint()
  return job
}
const refusal = async (t, promise) => (await t.throwsAsync(promise)).cause

const one = (stream) => stream.keyBy(() => 0)
const rules = (io) => io.input('rules').broadcast(new MapStateDescriptor('rules'))
const PLACES = {
  ProcessFunction: (input) => input,
  KeyedProcessFunction: one,
  CoProcessFunction: (input) => input.connect(input),
  KeyedCoProcessFunction: (input) => one(input).connect(one(input)),
  BroadcastProcessFunction: (input, io) => input.connect(rules(io)),
  KeyedBroadcastProcessFunction: (input, io) => one(input).connect(rules(io)),
  ProcessJoinFunction: (input) => input.keyBy(Number).intervalJoin(input.keyBy(Number)).between(0, 0),
}

for (const [name, place] of Object.entries(PLACES)) {
  test(`a ${name} is initialized, saved, notified and restored, under the id that it had without`, async (t) => {
    const [starts, calls, ids] = [[], [], new Set()]
    class Bare extends tailrace[name] {
      open(runtime) {
        calls.push('open')
        ids.add(runtime.operatorId)
      }
    }
    class Full extends Bare {
      snapshotState(id) {
        calls.push(`snapshot ${id}`)
      }
      notifyCheckpointComplete(id) {
        calls.push(`complete ${id} in task ${this.getRuntimeContext().taskIndex}`)
      }
    }
    const after = { open: (runtime) => void ids.add(runtime.operatorId), processElement() {} }
    const building = (make) => (_env, io) => void place(io.input('in'), io).process(make()).process(after)
    const bare = () => Object.assign(new Bare(), keeper(), { initializeState: undefined })
    const job = await savedWith(t, building(bare), [])
    await job.restart({ build: building(() => Object.assign(new Full(), keeper(starts))) })
    await job.push('in', 1, 0)
    await job.checkpoint()
    await job.push('in', 2, 0)
    await job.restart()
    t.deepEqual(starts, [
      [true, []],
      [true, [1]],
    ])
    t.deepEqual(calls, ['open', 'open', 'snapshot 2', 'complete 2 in task 0', 'open'])
    t.is(ids.size, 2)
  })
}

test('isRestored is false at a fresh start, and for an operator that is new', async (t) => {
  const starts = []
  const job = await savedWith(t, plain(keeper(starts)), [])
  await job.restart({ build: (_env, io) => void io.input('in').process(keeper(starts)).uid('new') })
  t.deepEqual(starts, [
    [false, []],
    [false, []],
  ])
})

test('a list copies what it is given, and leaves alone an array that it has given out', async (t) => {
  const starts = []
  const fill = (ctx) => {
    const [list, item] = [ctx.getListState(SEEN), { n: 0 }]
    if (ctx.isRestored()) return list
    list.update(new Set([item]))
    item.n++
    list.add(item)
    item.n++
    list.addAll(list.get())
    t.is(ctx.getListState(new ListStateDescriptor('seen')), list)
    return list
  }
  await (await savedWith(t, plain(keeper(starts, fill)), [undefined])).restart()
  const items = [0, 1, 0, 1].map((n) => ({ n }))
  t.deepEqual(starts, [
    [false, items],
    [true, [...items, undefined]],
  ])
})

test('a higher version migrates each item once, and other versions are refused', async (t) => {
  const starts = []
  const under = (options) => ({
    build: plain(keeper(starts, (ctx) => ctx.getListState(new ListStateDescriptor('seen', options)))),
  })
  const job = await savedWith(t, plain(keeper()))
  t.regex((await refusal(t, job.restart(under({ version: 1 })))).message, /'seen' .* Give its descriptor a migrate/)
  t.regex((await refusal(t, job.restart(under({ version: 1, migrate: (n) => n.a.b })))).message, /threw for the item 1/)
  await job.restart(under({ version: 2, migrate: (n, from) => `${n} from ${from}` }))
  await job.checkpoint()
  await job.restart()
  t.deepEqual(starts, Array(2).fill([true, ['1 from 0', '2 from 0']]))
  t.regex((await refusal(t, job.restart(under()))).message, /Run the newer program/)
})

const UNCLAIMING = {
  'asks for another list': (stream) =>
    stream.process(keeper([], (ctx) => ctx.getListState(new ListStateDescriptor('other')))).uid('fn'),
  'asks for the other kind': (stream) => stream.process(keeper([], (ctx) => ctx.getUnionListState(SEEN))).uid('fn'),
  'has no initializeState': (stream) => stream.process({ processElement() {} }).uid('fn'),
  'is removed': (stream) => stream,
}

for (const [change, changed] of Object.entries(UNCLAIMING)) {
  test(`the list of a function that ${change} is refused, and dropped for good when that is allowed`, async (t) => {
    const [checkpointing, starts] = [onDemand(t), []]
    const original = (stream) => stream.process(keeper(starts)).uid('fn')
    const life = async (steps, options) => {
      const build = (env) =>
        steps(
          env
            .fromSource(logSource({ log: [1, 2] }))
            .uid('log')
            .name('log'),
        )
      const job = await inline(t, build, { checkpointing, ...options })
      if (starts.length === 1 && steps === original)
        await until(async () => (await metricsOf(job, 'fn')).stateEntries === 2)
      await job.stop()
    }
    await life(original)
    t.is((await refusal(t, life(changed))).code, 'TAILRACE_UNCLAIMED_STATE')
    await life(changed, { dropUnclaimedState: true })
    await life(original)
    t.deepEqual(starts[1][1], [])
  })
}

test('a list that was saved empty need not be claimed', async (t) => {
  const job = await savedWith(t, plain(keeper()), [])
  await t.notThrowsAsync(job.restart({ build: plain({ processElement() {} }) }))
})

test('a misuse fails the job, and says what to change', async (t) => {
  const failure = (fn) =>
    refusal(
      t,
      savedWith(t, (_env, io) => void one(io.input('in')).process({ processElement() {}, ...fn })),
    )
  const asking = async (initializeState) => (await failure({ initializeState })).message
  t.regex(await asking((ctx) => ctx.getListState(new ListStateDescriptor('l', { ttl: 5 }))), /'l' has a ttl/)
  t.regex(await asking((ctx) => ctx.getListState(COUNT)), /such as new ListStateDescriptor/)
  t.regex(await asking((ctx) => ctx.getUnionListState('seen')), /not by 'seen'/)
  t.regex(await asking((ctx) => [ctx.getListState(SEEN), ctx.getUnionListState(SEEN)]), /both as a list and as a union/)
  t.regex(await asking((ctx) => ctx.getListState(SEEN).add(() => {})), /^Operator state 'seen' cannot be saved/)
  let kept
  const late = { initializeState: (ctx) => void (kept = ctx), open: () => kept.getListState(SEEN) }
  t.regex((await failure(late)).message, /after initializeState\(\) was done/)
  const keyed = {
    open: (runtime) => void (kept = runtime.getState(COUNT)),
    processElement: () => kept.update(1),
    snapshotState: () => kept.value(),
  }
  t.is((await failure(keyed)).code, 'TAILRACE_NO_CURRENT_KEY')
})

for (const name of ['initializeState', 'snapshotState', 'notifyCheckpointComplete']) {
  test(`a field named ${name} is not called, at the start or at a restart`, async (t) => {
    const fields = [
      () => ({ [name]: null }),
      () => ({ [name]: true }),
      () => ({
        open(runtime) {
          this[name] = runtime.getState(COUNT)
        },
      }),
      () => ({
        open() {
          this[name] = () => t.fail()
        },
      }),
      () => Object.defineProperty({}, name, { get: () => JSON.parse('not open') }),
    ]
    for (const field of fields) {
      const [sink, once] = [memorySink(), failingOnce()]
      const fn = Object.assign(field(), { processElement: (n, _ctx, out) => out.collect(once(n)) })
      const source = { [name]: true, run: (ctx) => ctx.collect(1) }
      const options = { checkpointing: onDemand(t), restart: { attempts: 1, delay: 1 } }
      await run(t, (env) => one(env.addSource(source)).process(fn).sinkTo(sink), options)
      t.deepEqual(sink.output(), [1])
    }
  })

  test(`an error in ${name} names the method`, async (t) => {
    for (const fail of [() => Promise.reject(new Error('no')), () => JSON.parse('no')]) {
      const build = (env) =>
        env
          .fromData([1])
          .process({ processElement() {}, [name]: fail })
          .name('fn')
          .print()
      const error = await t.throwsAsync(run(t, build, { checkpointing: onDemand(t) }))
      t.true(error.message.startsWith(`Operator 'fn' failed in ${name}(): `), error.message)
    }
  })
}

for (const method of ['initializeState', 'snapshotState', 'notifyCheckpointComplete']) {
  test(`an error in ${method} fails the attempt, in a process function or a source`, async (t) => {
    for (const fail of [() => Promise.reject(new Error('no')), () => JSON.parse('no')]) {
      for (const build of [
        (env) =>
          env
            .fromData([1])
            .process({ processElement() {}, [method]: fail })
            .name('fn'),
        (env) => env.addSource({ run() {}, [method]: fail }).name('fn'),
      ])
        t.is((await t.throwsAsync(run(t, build, { checkpointing: onDemand(t) }))).operator, 'fn')
    }
  })
}

for (const method of ['snapshotState', 'notifyCheckpointComplete']) {
  test(`no record comes while ${method} is pending`, async (t) => {
    const [log, { opened, open }] = [[], gate()]
    let [calls, seen] = [0, 0]
    const fn = { processElement: () => void seen++, [method]: () => (++calls === 2 ? opened : undefined) }
    const job = await inline(t, (env) => env.fromSource(logSource({ log })).rebalance().process(fn), {
      checkpointing: onDemand(t),
    })
    const taken = job.checkpoint()
    await until(() => calls === 2)
    log.push(1)
    t.is(await steady(() => seen), 0)
    open()
    await taken
    await until(() => seen === 1)
  })

  test(`a checkpoint that times out in ${method} names it`, async (t) => {
    const build = (env) =>
      env
        .fromData([1])
        .process({ processElement() {}, [method]: () => NEVER })
        .name('fn')
    const { message } = await t.throwsAsync(run(t, build, { checkpointing: { ...onDemand(t), timeout: 400 } }))
    t.true(message.includes(`waiting for ${method}() in operator 'fn'`), message)
  })
}

const logging = (calls) => ({
  processElement() {},
  async snapshotState(id) {
    await nextTurn()
    calls.push(`snapshot ${id}`)
  },
  notifyCheckpointComplete: (id) => void calls.push(`complete ${id}`),
  close: () => void calls.push('close'),
})

test('every task hears of every checkpoint, the last too, even if it gets no records', async (t) => {
  const tasks = []
  const build = (env) => env.fromData([1]).process(logging(tasks[tasks.push([]) - 1]))
  await (
    await hosted(t, build, { checkpointing: onDemand(t), parallelism: 2 })
  ).result
  t.deepEqual(tasks, Array(2).fill(['snapshot 1', 'complete 1', 'snapshot 2', 'complete 2', 'close']))
})

test('without checkpointing, only a savepoint calls snapshotState, and nothing is notified', async (t) => {
  const calls = []
  const job = await inline(t, (env) =>
    env
      .fromSource(logSource({ log: [1] }))
      .process(logging(calls))
      .sinkTo(memorySink()),
  )
  await job.savepoint(temporaryFolder(t))
  await job.stop()
  t.regex(calls.join(), /^snapshot \d+,close$/)
})

test('a barrier that times out amid timers does not pass records that a function with snapshotState has yet to get', async (t) => {
  const [{ opened, open }, seenAt] = [gate(), []]
  let [seen, fired] = [0, 0]
  const source = {
    async run(ctx) {
      for (const n of range(3000)) ctx.collect(n)
      ctx.emitWatermark(5000)
      ctx.collect(3000)
      await ctx.sleep(HOUR)
    },
  }
  const fn = {
    processElement(n, ctx) {
      seen++
      ctx.timerService().registerEventTimeTimer(n)
    },
    onTimer: (_time, _ctx, out) => out.collect(fired++),
    snapshotState: () => void seenAt.push(seen),
  }
  const build = (env) =>
    env
      .addSource(source)
      .keyBy(Number)
      .process(fn)
      .addSink(() => opened)
  const job = await inline(t, build, { checkpointing: onDemand(t) })
  await until(() => fired > 0)
  const taken = job.checkpoint()
  // The barrier's timeout is on the real clock, and shows in nothing else.
  await sleep(400)
  t.is(seen, 3000)
  open()
  await taken
  t.deepEqual(seenAt, [0, 3001])
})
