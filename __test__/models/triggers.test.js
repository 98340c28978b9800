import test from 'ava'
import fc from 'fast-check'
import * as tailrace from 'tailrace'
import { replay } from '../support/models/replay.js'
import { holds, int, listOf, maybe, oneOf, parallelisms, scripts } from '../support/models/scripts.js'
import { TriggerModel } from '../support/models/trigger-model.js'
import { expectWarnings } from '../support/models/warnings.js'
import { keyOf, withIds } from '../support/models/window-model.js'

expectWarnings('NO_WATERMARKS', 'WINDOWS_UNFIRED')

const LATE = new tailrace.OutputTag('late')
const RESULTS = ['continue', 'fire', 'continue', 'fire-and-purge', 'fire', 'continue', 'purge']
const mix = (a, b) => (a * 3 + b) % 1009

// The trigger and the function use the same names, and must not see each other's state.
const VALUE = new tailrace.ValueStateDescriptor('windows')
const LIST = new tailrace.ListStateDescriptor('list')
const MAP = new tailrace.MapStateDescriptor('map')
const REDUCED = new tailrace.ReducingStateDescriptor('reduced', mix)
const AGGREGATED = new tailrace.AggregatingStateDescriptor('aggregated', {
  createAccumulator: () => ({ n: 1 }),
  add: (n, sum) => ({ n: mix(sum.n, n) }),
  merge: (first, second) => ({ n: mix(first.n, second.n) }),
  getResult: (sum) => sum.n,
})

/** Changes every kind of state, and returns a number that depends on all of it. The padding makes lists and maps large. */
function stir(access, n) {
  const [value, list, map, reduced, aggregated] = [VALUE, LIST, MAP, REDUCED, AGGREGATED].map((d) => access.getState(d))
  value.update({ n: mix(value.value()?.n ?? 0, n) })
  if (n === 7) list.update(list.get().slice(2))
  else list.add({ n, pad: 'x'.repeat(n * 60) })
  const key = n % 2 === 0 ? [n % 4, 'k'] : n % 5
  if (n > 7) map.remove(key)
  else map.put(key, 'x'.repeat((map.get(key)?.length ?? 0) + 150))
  reduced.add(n)
  aggregated.add(n)
  const entries = [...map.entries()].map(([name, text]) => String(name).length + text.length)
  const items = list.get().map((item) => item.n)
  return [value.value().n, ...items, map.size, ...entries, reduced.get(), aggregated.get()].reduce(mix)
}

const stirring = {
  onElement({ n }, timestamp, window, ctx) {
    if (n % 3 === 0) ctx.registerEventTimeTimer(timestamp + n - 2)
    if (n % 3 === 1) ctx.deleteEventTimeTimer(timestamp + 2)
    if (n < 4) ctx.registerEventTimeTimer(window.maxTimestamp())
    if (n === 4) ctx.deleteEventTimeTimer(window.maxTimestamp())
    if (n > 6) ctx.registerProcessingTimeTimer(ctx.currentProcessingTime() + n - 5)
    if (n === 5) ctx.deleteProcessingTimeTimer(ctx.currentProcessingTime() + 3)
    return RESULTS[stir(ctx, n) % RESULTS.length]
  },
  onEventTime(time, _window, ctx) {
    const mixed = stir(ctx, 1)
    if (mixed % 5 === 0) ctx.registerEventTimeTimer(time + (mixed % 3))
    return RESULTS[mixed % RESULTS.length]
  },
  onProcessingTime: (_time, _window, ctx) => RESULTS[stir(ctx, 2) % RESULTS.length],
  onMerge(_window, ctx) {
    for (const descriptor of [LIST, REDUCED, AGGREGATED]) ctx.mergeState(descriptor)
  },
}

const TRIGGERS = {
  stirring,
  count: tailrace.CountTrigger.of(2),
  purging: tailrace.PurgingTrigger.of(tailrace.CountTrigger.of(3)),
  continuous: tailrace.ContinuousEventTimeTrigger.of(3),
}
const EVICTORS = {
  count: tailrace.CountEvictor.of(2),
  time: tailrace.TimeEvictor.of(4, true),
  both: {
    evictBefore: (records) => records.filter(({ value }) => value.n > 2),
    evictAfter: (records) => records.slice(1),
  },
}

const listed = ({ spans }, time) => spans.map(([from, length]) => ({ start: time + from, end: time + from + length }))
const grid = (size, slide) => (_record, time) =>
  Array.from({ length: size }, (_, back) => time - back)
    .filter((start) => start % slide === 0)
    .map((start) => ({ start: start + 0, end: start + size }))
const custom = (assign, merging) => ({
  assign,
  merging,
  of: (timeDomain) => ({ timeDomain, merging, assignWindows: assign }),
})
const builtIn = (name, make) => (domain) =>
  make(tailrace[name.replace('*', domain === 'event-time' ? 'Event' : 'Processing')])

const SHAPES = {
  tumbling: { assign: grid(10, 10), of: builtIn('Tumbling*TimeWindows', (windows) => windows.of(10)) },
  sliding: { assign: grid(12, 4), of: builtIn('Sliding*TimeWindows', (windows) => windows.of(12, 4)) },
  session: {
    assign: (_record, time) => [{ start: time, end: time + 3 }],
    merging: true,
    of: builtIn('*TimeSessionWindows', (windows) => windows.withGap(3)),
  },
  listed: custom(listed, false),
  'listed and merging': custom(listed, true),
  'same-ended': custom(({ n }, time) => [{ start: time - 3 * n - 1, end: Math.ceil(time / 60) * 60 }], false),
  global: { assign: () => [{ start: -Infinity, end: Infinity }], of: () => tailrace.GlobalWindows.create() },
}

const append = (sum, { ids }) => (sum.ids.push(...ids), sum)
const FUNCTIONS = {
  process: (windows, describe) =>
    windows.process((all, ctx, out) =>
      out.collect(
        describe(
          all.map(({ id }) => id),
          ctx,
        ),
      ),
    ),
  reduce: (windows, describe) => windows.reduce(append, ({ ids }, ctx) => describe(ids, ctx)),
  aggregate: (windows, describe) =>
    windows.aggregate(
      {
        createAccumulator: () => ({ ids: [] }),
        add: (record, sum) => append(sum, record),
        merge: append,
        getResult: (sum) => sum,
      },
      ({ ids }, ctx) => describe(ids, ctx),
    ),
}

function check(name, { spec, ...rest }) {
  const { assign, merging, of } = SHAPES[name]
  const domain = name === 'global' ? undefined : spec.domain
  const lateness = domain === 'event-time' ? spec.lateness : 0
  const trigger = TRIGGERS[spec.trigger ?? (name === 'global' ? 'stirring' : undefined)]
  const evictor = EVICTORS[spec.evictor]
  const describe = (ids, ctx) => {
    const { key, start, end, firing } = ctx
    const states = [ctx.globalState(), ...(merging ? [] : [ctx.windowState()])].map((access) =>
      stir(access, ids.length % 10),
    )
    const isFolded = merging && evictor === undefined && spec.fn !== 'process'
    return { key, start, end, firing, states, ids: isFolded ? ids.toSorted((a, b) => a - b) : ids }
  }
  const build = (_env, io) => {
    const windows = withIds(io.input('a')).keyBy(keyOf).window(of(domain))
    if (trigger) windows.trigger(trigger)
    if (evictor) windows.evictor(evictor)
    if (domain === 'event-time') windows.allowedLateness(lateness).sideOutputLateData(LATE)
    const results = FUNCTIONS[spec.fn](windows, describe)
    io.output('out', results.union(results.getSideOutput(LATE).map(({ id }) => ({ late: id }))))
  }
  const usual = tailrace[domain === 'event-time' ? 'EventTimeTrigger' : 'ProcessingTimeTrigger'].create()
  const needsRecords = spec.fn === 'reduce'
  const model = new TriggerModel({
    assign,
    merging,
    domain,
    lateness,
    trigger: trigger ?? usual,
    evictor,
    describe,
    needsRecords,
  })
  return replay({ build, model, ordered: false, ...rest }).then(() => {})
}

const records = fc.record({
  key: oneOf('a', 'a', ['b', 1]),
  n: int(0, 9),
  spans: listOf(fc.tuple(int(-6, 4), int(1, 7)), 3),
})

for (const name of Object.keys(SHAPES)) {
  test.serial(`${name} windows with triggers, evictors and state match the model`, (t) => {
    const spec = fc.record({
      domain: oneOf('event-time', 'event-time', 'processing-time'),
      lateness: oneOf(0, 0, 3, 15),
      trigger: oneOf(undefined, undefined, 'stirring', 'stirring', ...Object.keys(TRIGGERS)).filter(
        (trigger) => name !== 'global' || trigger !== 'continuous',
      ),
      evictor: maybe(oneOf(undefined, ...Object.keys(EVICTORS))),
      fn: oneOf(...Object.keys(FUNCTIONS)),
    })
    const cases = fc.record({ spec, script: scripts({ a: records }, { minLength: 20 }), parallelism: parallelisms })
    return holds(t, 15, cases, (given) => check(name, given))
  })
}
