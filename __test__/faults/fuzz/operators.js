// The operator of each kind of branch. The files in model/ say what each must emit.
import {
  AggregatingStateDescriptor,
  EventTimeSessionWindows,
  ListStateDescriptor,
  MapStateDescriptor,
  OutputTag,
  ReducingStateDescriptor,
  SlidingEventTimeWindows,
  TumblingEventTimeWindows,
  ValueStateDescriptor,
} from 'tailrace'
import { reducerOf, stateAggregateOf, windowAggregateOf } from './folds.js'
import { Program } from './program.js'
import { ruleStream } from './sources.js'
import { digest } from './text.js'

export const LATE = new OutputTag('late')
const RULES = new MapStateDescriptor('rules')

const byKey = (record) => record.k

function assignerOf({ shape, size, slide, offset }) {
  if (shape === 'session') return EventTimeSessionWindows.withGap(size)
  return shape === 'tumbling'
    ? TumblingEventTimeWindows.of(size, offset)
    : SlidingEventTimeWindows.of(size, slide, offset)
}

function applyFunction(windows, plan, branch) {
  const describe = (result, { key, start, end, firing }) => [key, `${start} ${end} ${firing}`, result]
  if (branch.fn === 'reduce') return windows.reduce(reducerOf(plan, branch), describe)
  if (branch.fn !== 'process') return windows.aggregate(windowAggregateOf(branch), describe)
  return windows.process((records, window, out) => out.collect(describe(digest(records), window)))
}

const reduce = ({ main, plan }, branch) => main.keyBy(byKey).reduce(reducerOf(plan, branch))

function count({ main, plan }, branch) {
  return applyFunction(main.keyBy(byKey).countWindow(branch.size, branch.slide), plan, branch)
}

function window({ main, plan }, branch) {
  const windows = main.keyBy(byKey).window(assignerOf(branch))
  return applyFunction(windows.allowedLateness(branch.lateness).sideOutputLateData(LATE), plan, branch)
}

function join({ main, other }, branch) {
  const windows = main.join(other()).where(byKey).equalTo(byKey).window(assignerOf(branch))
  return windows.apply((a, b, { start }) => [start, a.i, b.i, digest([a, b])])
}

function coGroup({ main, other }, branch) {
  const windows = main.coGroup(other()).where(byKey).equalTo(byKey).window(assignerOf(branch))
  return windows.apply((a, b, out, { key, start, end }) => out.collect([key, start, end, digest([a, b])]))
}

function interval({ main, other }, { lower, upper, outer }) {
  const inner = main.keyBy(byKey).intervalJoin(other().keyBy(byKey)).between(lower, upper)
  const processElement = (a, b, ctx, out) => out.collect([ctx.getCurrentKey(), a?.i, b?.i, digest([a, b])])
  return (outer ? inner[outer]() : inner).process({ processElement })
}

function descriptorsOf(plan, branch) {
  const options = branch.ttl && { ttl: branch.ttl }
  return {
    value: new ValueStateDescriptor('value', options),
    list: new ListStateDescriptor('list', options),
    map: new MapStateDescriptor('map', options),
    reducing: new ReducingStateDescriptor('reducing', reducerOf(plan, branch), options),
    aggregating: new AggregatingStateDescriptor('aggregating', stateAggregateOf(plan, branch), options),
  }
}

function keyedFunction(program, descriptors) {
  const scopeOf = (ctx, out, inTimer) => ({
    key: ctx.getCurrentKey(),
    inTimer,
    state: (kind) => ctx.getState(descriptors[kind]),
    timestamp: () => ctx.timestamp(),
    watermark: () => ctx.currentWatermark(),
    timers: () => ctx.timerService(),
    emit: (result) => out.collect(result),
    rules: program.branch.ordering && ctx.getBroadcastState(RULES),
  })
  return {
    processElement: (record, ctx, out) => program.onRecord(record, scopeOf(ctx, out, false)),
    onTimer: (time, ctx, out) => program.onTimer(time, scopeOf(ctx, out, true)),
  }
}

function state({ main, plan }, branch) {
  return main.keyBy(byKey).process(keyedFunction(new Program(plan, branch), descriptorsOf(plan, branch)))
}

function withRules(stream, { env, plan }, branch) {
  return stream.connect(ruleStream(env, plan, branch).broadcast(RULES), { ordering: branch.ordering })
}

function broadcast(job, branch) {
  const [program, descriptors] = [new Program(job.plan, branch), descriptorsOf(job.plan, branch)]
  const handles = {}
  return withRules(job.main.keyBy(byKey), job, branch).process({
    ...keyedFunction(program, descriptors),
    open(runtime) {
      for (const kind of branch.states) handles[kind] = runtime.getState(descriptors[kind])
    },
    processBroadcastElement(rule, ctx, out) {
      const handleOf = (kind) => handles[kind]
      const forEachKey = (kind, visit) => ctx.applyToKeyedState(descriptors[kind], (key) => visit(key, handleOf))
      program.onRule(rule, { rules: ctx.getBroadcastState(RULES), forEachKey, emit: (result) => out.collect(result) })
    },
  })
}

function enrich(job, branch) {
  const { main, plan } = job
  const program = new Program(plan, branch)
  return withRules(plan.batch === 1000 ? main.rebalance() : main, job, branch).process({
    processElement: (record, ctx, out) => out.collect(program.enrich(record, ctx.getBroadcastState(RULES))),
    processBroadcastElement: (rule, ctx) => program.onRule(rule, { rules: ctx.getBroadcastState(RULES) }),
  })
}

/** Each takes `{ env, plan, main, other }` and a branch. `other()` gives the second input of a join. */
export const OPERATORS = { reduce, count, window, join, coGroup, interval, state, broadcast, enrich }
