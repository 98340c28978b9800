// A process function whose records are lists of operations on state and timers. It runs unchanged in the job and in the
// model, and emits all that it reads.
import {
  AggregatingStateDescriptor,
  ListStateDescriptor,
  MapStateDescriptor,
  OutputTag,
  ReducingStateDescriptor,
  ValueStateDescriptor,
} from 'tailrace'

export const KINDS = ['value', 'list', 'map', 'reducing', 'aggregating']
export const TABLE = new MapStateDescriptor('table', {})
const FAILED = new OutputTag('failed')

/** A stored value is a number, or a box that has a number and a padding. */
const make = ([n, bytes]) => (bytes === undefined ? n : { n, pad: String.fromCharCode(97 + (n % 26)).repeat(bytes) })
const numberOf = (value) => value.n ?? value
const brief = (value) => (value?.pad === undefined ? value : `${value.n} ${value.pad.length}${value.pad.slice(-1)}`)
const mix = (a, b) => (a * 31 + b) % 1_000_003

function changeInPlace(value, [n, bytes]) {
  if (value?.pad === undefined) return
  value.n = mix(value.n, n)
  if (bytes !== undefined) value.pad = make([n, bytes]).pad
}

/** Keeps the output of a long list short. */
function digest(values) {
  if (values.length <= 12) return values
  let hash = 0
  for (const character of values.join()) hash = mix(hash, character.charCodeAt(0))
  return `${values.length} values, hash ${hash}`
}

export const FOLDS = {
  reducing: (sum, value) => make([mix(numberOf(sum), numberOf(value)), value.pad?.length]),
  aggregating: {
    createAccumulator: () => ({ n: 7, pad: '' }),
    add(value, accumulator) {
      changeInPlace(accumulator, [numberOf(value), value.pad?.length])
      return accumulator
    },
    getResult: brief,
  },
}

export function migrate(saved, savedVersion) {
  const n = mix(numberOf(saved), savedVersion + 1)
  return saved.pad === undefined ? n : { ...saved, n }
}

const entriesOf = (entries) => digest(Array.from(entries, ([name, value]) => [name, brief(value)]))

const MAP_OPERATIONS = {
  get: (map, name) => brief(map.get(name)),
  contains: (map, name) => map.contains(name),
  size: (map) => [map.size, map.isEmpty()],
  read: (map) => entriesOf(map),
  keys: (map) => digest([...map.keys()]),
  values: (map) => digest(Array.from(map.values(), brief)),
  put: (map, name, value) => map.put(name, make(value)),
  fill: (map, from, count) =>
    map.putAll(Array.from({ length: count }, (_, i) => [from + i, make([i, i % 2 ? 3 : undefined])])),
  remove: (map, name) => map.remove(name),
  change: (map, name, value) => changeInPlace(map.get(name), value),
  changeAll(map, n) {
    for (const value of map.values()) changeInPlace(value, [n])
  },
  /** At every `every`-th entry of a loop, removes that entry or the one named, or puts the one named. */
  loop(map, every, action, name) {
    const visited = []
    for (const [current, value] of map.entries()) {
      if (visited.push([current, brief(value)]) % every !== 0) continue
      if (action === 'removeCurrent' || action === 'replace') map.remove(current)
      if (action === 'removeOther' || action === 'replace') map.remove(name)
      if (action === 'put' || (action === 'replace' && visited.length < 9)) map.put(name, visited.length)
      if (action === 'clear') map.clear()
    }
    return digest(visited)
  },
}

const FOLDING_OPERATIONS = { read: (state) => brief(state.get()), add: (state, value) => state.add(make(value)) }

const OPERATIONS = {
  value: {
    read: (state) => brief(state.value()),
    update: (state, value) => state.update(make(value)),
    change: (state, value) => changeInPlace(state.value(), value),
  },
  list: {
    read: (list) => digest(list.get().map(brief)),
    add: (list, value) => list.add(make(value)),
    addAll: (list, values) => list.addAll(values.map(make)),
    update: (list, values) => list.update(values.map(make)),
    drop: (list, count) => list.update(list.get().slice(count)),
    change: (list, index, value) => changeInPlace(list.get().at(index), value),
  },
  map: MAP_OPERATIONS,
  reducing: FOLDING_OPERATIONS,
  aggregating: FOLDING_OPERATIONS,
  table: { ...MAP_OPERATIONS, read: (table) => entriesOf(table.immutableEntries()) },
}

const operate = (state, [kind, name, ...args]) =>
  name === 'clear' ? state.clear() : OPERATIONS[kind][name](state, ...args)

function setTimer(ctx, [, name, domain, offset], base) {
  const service = ctx.timerService()
  const time = offset + (base[domain] ?? (domain === 'Event' ? 0 : service.currentProcessingTime()))
  service[`${name}${domain}TimeTimer`](time)
}

/**
 * `options` has the StateOptions of each kind. `onTimer` is what a timer does; its ['timer', 'register', …] operations
 * each use up one of the key's ['fuel', n], so that timers come to an end. With `early`, handles are got in open().
 */
export function programOf({ options = {}, onTimer = [], early = false, showsWatermark = true }) {
  const descriptors = {
    value: new ValueStateDescriptor('value', options.value),
    list: new ListStateDescriptor('list', options.list),
    map: new MapStateDescriptor('map', options.map),
    reducing: new ReducingStateDescriptor('reducing', FOLDS.reducing, options.reducing),
    aggregating: new AggregatingStateDescriptor('aggregating', FOLDS.aggregating, options.aggregating),
    fuel: new ValueStateDescriptor('fuel'),
  }
  const handles = {}

  function run(operations, ctx, out, cause, base) {
    const state = (kind) =>
      kind === 'table' ? ctx.getBroadcastState(TABLE) : (handles[kind] ?? ctx.getState(descriptors[kind]))
    const seen = []
    for (const operation of operations) {
      const [kind, name] = operation
      if (kind === 'throw') {
        out.collect({ key: ctx.getCurrentKey(), cause, seen })
        throw new Error('on purpose')
      }
      if (kind === 'fuel') state('fuel').update(name)
      else if (kind !== 'timer') seen.push(operate(state(kind), operation))
      else if (typeof cause === 'number' || name === 'delete') setTimer(ctx, operation, base)
      else if (state('fuel').value() > 0) {
        state('fuel').update(state('fuel').value() - 1)
        setTimer(ctx, operation, base)
      }
    }
    out.collect({ key: ctx.getCurrentKey(), cause, seen, watermark: showsWatermark && ctx.currentWatermark() })
  }

  return {
    open(runtime) {
      if (early) for (const kind of KINDS) handles[kind] = runtime.getState(descriptors[kind])
    },
    processElement: ({ id, operations }, ctx, out) => run(operations, ctx, out, id, { Event: ctx.timestamp() }),
    onTimer(time, ctx, out) {
      const domain = ctx.timeDomain() === 'event-time' ? 'Event' : 'Processing'
      run(onTimer, ctx, out, [domain, time], { [domain]: time })
    },
    /** Operations on keyed state go to every key that has it. */
    processBroadcastElement({ id, operations }, ctx, out) {
      for (const operation of operations) {
        if (operation[0] === 'table') operate(ctx.getBroadcastState(TABLE), operation)
        else {
          ctx.applyToKeyedState(descriptors[operation[0]], (key, state) =>
            out.collect({ key, cause: id, seen: operate(state, operation) }),
          )
        }
      }
    },
  }
}

/** Input 'a' is keyed. With an `ordering`, input 'b' is broadcast. */
export const jobOf = (setup) => (_env, io) => {
  const { ordering } = setup
  const keyed = io.input('a').keyBy((record) => record.key)
  const rules = ordering && io.input('b', { caughtUp: ordering !== 'bootstrap' }).broadcast(TABLE)
  const results = (rules ? keyed.connect(rules, { ordering }) : keyed).process(programOf(setup)).onError(FAILED)

  io.output('out', results)
  io.output('failed', results.getSideOutput(FAILED))
}
