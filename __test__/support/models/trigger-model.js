// Windows with triggers and evictors, as plain data. The model runs the job's own trigger, evictor and window function,
// over contexts of its own.
import { Model, textOf } from './replay.js'

/** `cells` is plain data by the name of the state. */
function plainAccess(cells) {
  const getState = (descriptor) => {
    const { name, kind, reduce, aggregate } = descriptor
    const clear = () => void delete cells[name]
    const set = (value) => void (cells[name] = value)
    if (kind === 'value') return { value: () => cells[name], update: set, clear }
    if (kind === 'reducing')
      return { get: () => cells[name], add: (x) => set(name in cells ? reduce(cells[name], x) : x), clear }
    if (kind === 'aggregating') {
      const add = (x) => set(aggregate.add(x, cells[name] ?? aggregate.createAccumulator()))
      return { get: () => (name in cells ? aggregate.getResult(cells[name]) : undefined), add, clear }
    }
    if (kind === 'list')
      return { get: () => cells[name] ?? [], add: (x) => set([...(cells[name] ?? []), x]), update: set, clear }
    const map = (cells[name] ??= new Map())
    return {
      get: (key) => map.get(textOf(key))?.[1],
      put: (key, value) => void map.set(textOf(key), [key, value]),
      remove: (key) => void map.delete(textOf(key)),
      entries: () => map.values(),
      get size() {
        return map.size
      },
    }
  }
  return { getState }
}

function combined({ kind, reduce, aggregate }, first, second) {
  if (kind === 'list') return [...first, ...second]
  return kind === 'reducing' ? reduce(first, second) : aggregate.merge(first, second)
}

const boundsOf = ({ start, end }) => ({ start, end, maxTimestamp: () => end - 1 })
const byEnd = (a, b) => (a.end === b.end ? a.start - b.start : a.end - b.end)
const touch = (a, b) => a.start <= b.end && b.start <= a.end

/**
 * The spec has `assign(record, time)`, `merging`, `domain` (none for the global window), `lateness`, `trigger`, `evictor`,
 * and `describe(ids, ctx)` for the result.
 */
export class TriggerModel extends Model {
  windows = []
  globalStates = {}
  arrivals = 0
  /** The event time whose timers have had their turn. */
  passed = -Infinity
  #spec

  constructor(spec) {
    super(['a'])
    this.#spec = spec
  }

  onRecord(_input, record, timestamp) {
    const { assign, domain, lateness, trigger } = this.#spec
    const { key } = record
    const time = domain === 'processing-time' ? this.now : timestamp
    const open = this.#targets(key, assign(record, time)).filter(
      (bounds) => domain !== 'event-time' || this.#goneAt(bounds) > this.watermark,
    )
    for (const bounds of open) {
      const window = this.#windowFor(key, bounds)
      window.records.push({ value: record, timestamp, arrival: this.arrivals++ })
      this.#obey(window, trigger.onElement(record, timestamp, boundsOf(window), this.#contextOf(window)))
    }
    if (open.length === 0 && domain === 'event-time' && time + lateness <= this.watermark)
      this.emit({ late: record.id }, timestamp)
  }

  onWatermark() {
    this.#pass('event-time', this.watermark)
    this.passed = this.watermark
  }

  onClock() {
    this.#pass('processing-time', this.now)
  }

  isOverdue() {
    return this.windows.some((window) => this.#timesOf(window, 'processing-time').some((time) => time <= this.now))
  }

  #of(key) {
    return this.windows.filter((window) => textOf(window.key) === textOf(key))
  }

  #goneAt({ end }) {
    return end - 1 + this.#spec.lateness
  }

  /** The bounds of the windows that the record will be in. */
  #targets(key, assigned) {
    let targets = [...new Map(assigned.map((bounds) => [textOf(bounds), bounds])).values()]
    const all = [...targets, ...this.#of(key)]
    for (let round = 0; this.#spec.merging && round < all.length; round++) {
      targets = targets.map((bounds) => {
        const parts = all.filter((other) => touch(bounds, other))
        return { start: Math.min(...parts.map(({ start }) => start)), end: Math.max(...parts.map(({ end }) => end)) }
      })
    }
    return [...new Map(targets.map((bounds) => [textOf(bounds), bounds])).values()].sort(byEnd)
  }

  #windowFor(key, { start, end }) {
    const same = this.#of(key).find((other) => other.start === start && other.end === end)
    if (same !== undefined) return same
    const old = this.#of(key)
      .filter((other) => this.#spec.merging && touch(other, { start, end }))
      .sort(byEnd)
    const records = old.flatMap((other) => other.records).sort((a, b) => a.arrival - b.arrival)
    const window = {
      key,
      start,
      end,
      records,
      cells: {},
      own: {},
      'event-time': new Set(),
      'processing-time': new Set(),
    }
    this.windows = [...this.windows.filter((other) => !old.includes(other)), window]
    const mergeState = (descriptor) => {
      const held = old.map(({ cells }) => cells[descriptor.name]).filter((value) => value !== undefined)
      if (held.length > 0) window.cells[descriptor.name] = held.reduce((a, b) => combined(descriptor, a, b))
    }
    if (old.length > 0) this.#spec.trigger.onMerge(boundsOf(window), { ...this.#contextOf(window), mergeState })
    return window
  }

  #contextOf(window) {
    return {
      ...plainAccess(window.cells),
      currentWatermark: () => this.watermark,
      currentProcessingTime: () => this.now,
      registerEventTimeTimer: (time) => window['event-time'].add(time),
      deleteEventTimeTimer: (time) => window['event-time'].delete(time),
      registerProcessingTimeTimer: (time) => window['processing-time'].add(time),
      deleteProcessingTimeTimer: (time) => window['processing-time'].delete(time),
    }
  }

  #timesOf(window, domain) {
    return [...window[domain], ...(domain === this.#spec.domain ? [this.#goneAt(window)] : [])]
  }

  #pass(domain, upTo) {
    const method = domain === 'event-time' ? 'onEventTime' : 'onProcessingTime'
    for (;;) {
      const times = this.windows.flatMap((window) => this.#timesOf(window, domain)).filter((time) => time <= upTo)
      if (times.length === 0) return
      const time = Math.min(...times)
      if (domain === 'event-time') this.passed = Math.max(this.passed, time)
      const isOwn = domain === this.#spec.domain
      for (const window of this.windows.filter((each) => this.#timesOf(each, domain).includes(time)).sort(byEnd)) {
        window[domain].delete(time)
        const result = this.#spec.trigger[method]?.(time, boundsOf(window), this.#contextOf(window)) ?? 'continue'
        this.#obey(window, result, isOwn && time === window.end - 1)
        if (isOwn && time === this.#goneAt(window)) this.windows = this.windows.filter((other) => other !== window)
      }
    }
  }

  #obey(window, result, isOnTime = false) {
    if (result.includes('fire') && window.records.length > 0) this.#fire(window, isOnTime)
    if (result.includes('purge')) window.records = []
  }

  #fire(window, isOnTime) {
    const { domain, evictor, describe, needsRecords } = this.#spec
    const { key, start, end } = window
    const isLate = domain === 'event-time' && end - 1 <= this.passed
    const evict = (eviction) => void (eviction && (window.records = [...eviction(window.records)]))
    evict(evictor?.evictBefore)
    const ctx = {
      key,
      start,
      end,
      firing: isOnTime || domain === undefined ? 'on-time' : isLate ? 'late' : 'early',
      windowState: () => plainAccess(window.own),
      globalState: () => plainAccess((this.globalStates[textOf(key)] ??= {})),
    }
    const ids = window.records.map(({ value }) => value.id)
    if (ids.length > 0 || !needsRecords) this.emit(describe(ids, ctx), end - 1)
    evict(evictor?.evictAfter)
  }
}
