import { plainHandle } from './plain-state.js'
import { FOLDS, jobOf, KINDS, programOf } from './program.js'
import { Model, replay, textOf } from './replay.js'

/** Runs program.js over plain Maps, by the rules of the API and with no thought for speed. */
export class ProcessModel extends Model {
  /** By the state's name, then the key's text: { key, items }. */
  states = new Map([...KINDS, 'fuel'].map((name) => [name, new Map()]))
  table = new Map()
  timers = { Event: new Map(), Processing: new Map() }
  /** The watermark, except that it moves along with the timers and the ordered records. */
  eventTime = -Infinity
  /** The version and the TTL's clock that each state was written under. */
  written = {}
  #options
  #program

  constructor(setup) {
    super(setup.ordering ? ['a', 'b'] : ['a'])
    this.#program = programOf({ ...setup, early: false })
    this.#options = setup.options ?? {}
    this.onRestore()
  }

  onRecord(input, value, time) {
    if (input === 'a') this.#call('processElement', value, value.key, time)
    else this.#call('processBroadcastElement', value, undefined, time)
  }

  onWatermark() {
    this.fire('Event', (time) => time <= this.watermark)
    this.reach(this.watermark)
  }

  onClock() {
    this.#expire('processing-time', this.now)
    this.fire('Processing', (time) => time <= this.now)
  }

  isOverdue() {
    return [...this.timers.Processing.values()].some(({ time }) => time <= this.now)
  }

  /** An item that gets a TTL, or a TTL on another clock, lives from now. */
  onRestore(upgrade) {
    this.#options = upgrade ?? this.#options
    for (const name of KINDS) {
      const { version = 0, migrate, ttl } = this.#options[name] ?? {}
      const before = this.written[name]
      if (before?.time === 'processing-time') this.#expire(before.time, this.now, [name])
      for (const { items } of this.states.get(name).values()) {
        for (const item of items.values()) {
          if (before.version < version) item.value = migrate(item.value, before.version)
          if (before.time !== ttl?.time) item.expires = this.#life(ttl, undefined)
        }
      }
      this.written[name] = { version, time: ttl?.time }
    }
  }

  fire(domain, isDue) {
    const timers = this.timers[domain]
    for (;;) {
      let first
      for (const timer of timers.values()) if (first === undefined || timer.time < first.time) first = timer
      if (first === undefined || !isDue(first.time)) return
      timers.delete(first.name)
      if (domain === 'Event') this.reach(first.time)
      this.#call('onTimer', first.time, first.key, domain === 'Event' ? first.time : undefined, domain)
    }
  }

  reach(time) {
    this.eventTime = Math.max(this.eventTime, time)
    this.#expire('event-time', this.eventTime)
  }

  #expire(clock, now, names = KINDS) {
    for (const name of names.filter((each) => this.written[each].time === clock)) {
      for (const { items } of this.states.get(name).values()) {
        for (const [id, { expires }] of items) if (expires <= now) items.delete(id)
      }
    }
  }

  #life(ttl, timestamp = -Infinity) {
    if (ttl === undefined) return undefined
    return ttl.after + (ttl.time === 'event-time' ? Math.max(timestamp, this.eventTime) : this.now)
  }

  #handle(name, key, timestamp) {
    const keys = this.states.get(name)
    if (!keys.has(textOf(key))) keys.set(textOf(key), { key, items: new Map() })
    const ttl = this.#options[name]?.ttl
    return plainHandle(name === 'fuel' ? 'value' : name, keys.get(textOf(key)).items, {
      life: () => this.#life(ttl, timestamp),
      refreshOnRead: ttl?.refreshOnRead,
      fold: FOLDS[name],
    })
  }

  #call(callback, argument, key, timestamp, domain) {
    const service = { currentProcessingTime: () => this.now }
    for (const [each, timers] of Object.entries(this.timers)) {
      const nameOf = (time) => textOf([key, time])
      service[`register${each}TimeTimer`] = (time) => timers.set(nameOf(time), { name: nameOf(time), key, time })
      service[`delete${each}TimeTimer`] = (time) => timers.delete(nameOf(time))
    }
    const ctx = {
      timestamp: () => timestamp,
      currentWatermark: () => this.watermark,
      getCurrentKey: () => key,
      timeDomain: () => `${domain.toLowerCase()}-time`,
      timerService: () => service,
      getState: ({ name }) => this.#handle(name, key, timestamp),
      getBroadcastState: () => plainHandle('map', this.table),
      applyToKeyedState: ({ name }, visit) => {
        for (const each of this.states.get(name).values()) {
          if (each.items.size > 0) visit(each.key, this.#handle(name, each.key, timestamp))
        }
      },
    }
    try {
      this.#program[callback](argument, ctx, { collect: (value) => this.emit(value, timestamp) })
    } catch (error) {
      if (error.message !== 'on purpose') throw error
    }
  }
}

export const replayProgram = ({ setup, Kind = ProcessModel, ...rest }) =>
  replay({ build: jobOf(setup), rebuild: (options) => jobOf({ ...setup, options }), model: new Kind(setup), ...rest })
