// The model of a process function with keyed state, timers and broadcast rules. It runs the job's own program.
import { range } from '../../../support/lists.js'
import { reducerOf, stateAggregateOf } from '../folds.js'
import { ruleOf } from '../input.js'
import { Program } from '../program.js'
import { show } from '../text.js'
import { ensure, TimeQueue } from './collections.js'
import { eventsOf, isRecord, recordsOf } from './events.js'
import { aggregatingState, Clock, listState, mapState, reducingState, valueState } from './states.js'

export function processFunction(plan, branch, emit) {
  const operator = new Operator(plan, branch, emit)
  const rules = range(branch.ordering ? branch.rules : 0).map((i) => ruleOf(plan, branch, i))
  if (branch.ordering === 'event-time') return playInTimeOrder(operator, [...rules, ...recordsOf(plan, 0)])
  for (const rule of rules) operator.onRule(rule)
  for (const event of eventsOf(plan, 0)) {
    if (isRecord(event)) operator.onRecord(event)
    else operator.advance(event)
  }
}

/** At one timestamp rules come first, then records, then timers. While those of a gap fire, the watermark is behind. */
function playInTimeOrder(operator, items) {
  for (const item of items.toSorted((a, b) => a.t - b.t)) {
    operator.fireUntil(item.t - 1)
    operator.advance(item.t - 1)
    if ('k' in item) operator.onRecord(item)
    else operator.onRule(item)
  }
  operator.fireUntil(Infinity)
}

class Operator {
  watermark = -Infinity
  owners = new Map()
  timers = new TimeQueue()

  constructor(plan, branch, emit) {
    const clock = new Clock(branch.ttl)
    const [reducer, aggregate] = [reducerOf(plan, branch), stateAggregateOf(plan, branch)]
    this.clock = clock
    this.program = new Program(plan, branch)
    this.rules = branch.ordering && mapState(new Clock())
    this.emit = (result, options) => emit(clock.timestamp, result, options)
    this.makers = {
      value: () => valueState(clock),
      list: () => listState(clock),
      map: () => mapState(clock),
      reducing: () => reducingState(clock, reducer),
      aggregating: () => aggregatingState(clock, aggregate),
    }
  }

  onRecord(record) {
    const { program } = this
    this.clock.timestamp = record.t
    if (program.branch.kind === 'enrich') return this.emit(program.enrich(record, this.rules))
    try {
      program.onRecord(record, this.scopeOf(this.ownerOf(record.k), false))
    } catch (error) {
      this.emit([error.message, record.i], { isSideOutput: true })
    }
  }

  onRule(rule) {
    this.clock.timestamp = rule.t
    const forEachKey = (kind, visit) => {
      for (const { key, state } of this.owners.values()) if (state(kind).isUsed()) visit(key, state)
    }
    this.program.onRule(rule, { rules: this.rules, forEachKey, emit: this.emit })
  }

  advance(watermark) {
    this.watermark = watermark
    this.fireUntil(watermark)
    this.clock.advance(watermark)
  }

  fireUntil(limit) {
    for (const { time, owner } of this.timers.takeUntil(limit)) {
      if (!owner.times.delete(time)) continue
      this.clock.timestamp = time
      this.clock.advance(time)
      this.program.onTimer(time, this.scopeOf(owner, true))
    }
  }

  /** A key with its states, and the times of its timers. A deleted timer stays in the queue. */
  ownerOf(key) {
    return ensure(this.owners, show(key), () => {
      const states = {}
      return { key, state: (kind) => (states[kind] ??= this.makers[kind]()), times: new Set() }
    })
  }

  timerServiceOf(owner) {
    return {
      registerEventTimeTimer: (time) => {
        if (!owner.times.has(time)) this.timers.push({ time, owner })
        owner.times.add(time)
      },
      deleteEventTimeTimer: (time) => owner.times.delete(time),
    }
  }

  scopeOf(owner, inTimer) {
    return {
      key: owner.key,
      inTimer,
      state: owner.state,
      timestamp: () => this.clock.timestamp,
      watermark: () => this.watermark,
      timers: () => this.timerServiceOf(owner),
      emit: this.emit,
      rules: this.rules,
    }
  }
}
