// Jobs whose output is fixed by their input, however their tasks are scheduled. Each output shows the state behind it,
// so a record that is lost, repeated, reordered or wrongly late changes it.
import {
  fileSink,
  jsonLines,
  ListStateDescriptor,
  MapStateDescriptor,
  OutputTag,
  TumblingEventTimeWindows,
  ValueStateDescriptor,
  WatermarkStrategy,
} from '../../../dist/index.js'
import { current } from './process.js'
import { Random } from './random.js'

export const OUTPUT = '/data/results/output'
const SUM = new ValueStateDescriptor('sum')
const RECENT = new ListStateDescriptor('recent')
const RULES = new MapStateDescriptor('rules')
const LATE = new OutputTag('late')
const KEYS = 4

/** A key belongs to one split, which fixes its order. Timestamps go back by up to `disorder`. */
function splitsOf(seed, splits, length, disorder, step = 3) {
  const random = new Random(seed)
  return Array.from({ length: splits }, (_, split) =>
    Array.from({ length }, (__, at) => ({
      key: split * KEYS + random.below(KEYS),
      time: 100 + step * at - random.below(disorder + 1),
      amount: 1 + random.below(99),
    })),
  )
}

/** It never pauses for long enough to count as a lull, at which a watermark would come early. */
function read(env, uid, splits, bound) {
  const source = {
    listSplits: () => splits.map((_, split) => String(split)),
    sequential: splits.length === 1,
    async *read(split, position = 0) {
      while (position < splits[split].length) {
        await current.later('source')
        const records = structuredClone(splits[split].slice(position, position + 1 + current.random.below(6)))
        yield { records, position: (position += records.length) }
      }
    },
  }
  const watermarks = WatermarkStrategy.forBoundedOutOfOrderness(bound, { timestamp: ({ time }) => time, every: 4 })
  return env.fromSource(source, watermarks).uid(uid)
}

/** The real file sink, with writes that take time. All sinks share one folder. */
function write(stream, uid) {
  const sink = fileSink(OUTPUT, jsonLines())
  const slow = {
    recover: (runtime) => sink.recover(runtime),
    commit: (prepared) => sink.commit(prepared),
    async open(runtime) {
      const writer = await sink.open(runtime)
      return {
        write: (records) => current.later('sink', () => writer.write(records.map((record) => [uid, record]))),
        prepare: (id) => writer.prepare(id),
        close: () => writer.close(),
      }
    },
  }
  stream.sinkTo(slow).uid(uid)
}

const byKey = (stream) => stream.keyBy(({ key }) => key)

function add(ctx, amount) {
  const sum = ctx.getState(SUM)
  sum.update(((sum.value() ?? 0) * 31 + amount) % 1_000_003)
  return sum.value()
}

/** Sets several timers for each record. What a timer emits depends on which records came before it. */
function timed({ weightOf = () => 1, behind = false } = {}) {
  return {
    processElement({ key, time, amount }, ctx, out) {
      const from = behind ? time : Math.max(time, ctx.currentWatermark())
      for (const delay of [5, 20]) ctx.timerService().registerEventTimeTimer(from + delay)
      out.collect(['record', key, time, add(ctx, amount * weightOf(ctx, key))])
    },
    onTimer(time, ctx, out) {
      out.collect(['timer', ctx.getCurrentKey(), time, add(ctx, time * weightOf(ctx, ctx.getCurrentKey()))])
      if (time % 7 === 0) ctx.getState(SUM).clear()
    },
  }
}

function ruled(env, events, rules, ordering) {
  return byKey(events)
    .connect(read(env, 'rules', rules, 0).broadcast(RULES), { ordering })
    .process({
      ...timed({ weightOf: (ctx, key) => ctx.getBroadcastState(RULES).get(key % KEYS) ?? 1 }),
      processBroadcastElement({ key, amount }, ctx) {
        ctx.getBroadcastState(RULES).put(key, amount)
        if (ordering === 'event-time') ctx.applyToKeyedState(SUM, (_, sum) => sum.update(sum.value() + amount))
      },
    })
    .uid('ruled')
}

/** Each takes the environment and a seed for its input. */
export const JOBS = {
  'state and windows'(env, seed) {
    const totals = byKey(read(env, 'events', splitsOf(seed, 3, 16, 8), 8))
      .process({
        processElement({ key, amount }, ctx, out) {
          const recent = ctx.getState(RECENT)
          if (amount % 4 === 0) recent.clear()
          else recent.add(amount)
          out.collect({ key, amount, recent: [...recent.get()] })
        },
      })
      .uid('totals')
    write(totals, 'by key')
    const windows = totals
      .keyBy(({ amount }) => amount % 5)
      .window(TumblingEventTimeWindows.of(20))
      .process((records, { key, start }, out) => out.collect([key, start, records.map(({ amount }) => amount).sort()]))
    write(windows.uid('windows'), 'by window')
  },

  /** One split and one task before the timers, so that the same records are late in every run. */
  'timers and late records'(env, seed) {
    const events = read(env, 'events', splitsOf(seed, 1, 36, 25), 4)
      .setParallelism(1)
      .keyBy(() => 0)
      .process({ processElement: (event, _ctx, out) => out.collect(event) })
      .setParallelism(1)
    write(byKey(events).process(timed()).uid('timers').rebalance(), 'timed')
    const windows = byKey(events)
      .window(TumblingEventTimeWindows.of(15))
      .sideOutputLateData(LATE)
      .reduce((a, b) => ({ ...a, amount: a.amount * 3 + b.amount }))
      .uid('windows')
    write(windows.union(windows.getSideOutput(LATE)), 'windowed')
  },

  /** Its tasks stay the same, since a rescale amid timers may fire one that is behind the watermark a little sooner. */
  'overdue timers'(env, seed) {
    const events = read(env, 'events', splitsOf(seed, 1, 30, 25), 4).setParallelism(1)
    write(
      byKey(events)
        .process(timed({ behind: true }))
        .uid('timers')
        .setParallelism(2),
      'timed',
    )
  },

  'rules in event time'(env, seed) {
    const events = read(env, 'events', splitsOf(seed, 2, 16, 8), 8)
    write(ruled(env, events, splitsOf(seed + 1, 1, 3, 0, 18), 'event-time'), 'results')
  },

  /** The rules end, and so have all been applied before the first record. */
  'rules before records'(env, seed) {
    const events = read(env, 'events', splitsOf(seed, 1, 30, 25), 4).setParallelism(1)
    write(ruled(env, events, splitsOf(seed + 1, 1, 8, 0, 100), 'bootstrap'), 'results')
  },

  'a window join and generators'(env, seed) {
    const [left, right] = [0, 1].map((side) => read(env, `side ${side}`, splitsOf(seed + side, 1, 10, 8), 8))
    const pairs = left
      .flatMap(function* (event) {
        for (let copy = 0; copy < event.amount % 4; copy++) yield { ...event, copy }
      })
      .join(right)
      .where(({ key }) => key % 2)
      .equalTo(({ key }) => key % 2)
      .window(TumblingEventTimeWindows.of(15))
      .apply((a, b) => [a, b])
      .uid('pairs')
    const halves = pairs.flatMap(function* ([a, b]) {
      yield [a, b.time]
      yield [b, a.time]
    })
    write(halves, 'joined')
  },

  'calls and a join'(env, seed) {
    const [left, right] = [0, 1].map((side) => read(env, `side ${side}`, splitsOf(seed + side, 2, 12, 8), 8))
    const called = left.mapAsync((event) => current.later('sink', () => event), { concurrency: 3 }).uid('calls')
    const pairs = byKey(called)
      .intervalJoin(byKey(right))
      .between(-15, 15)
      .process({ processElement: (a, b, _ctx, out) => out.collect([a, b]) })
    write(pairs.uid('pairs'), 'joined')
  },
}
