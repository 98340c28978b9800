import * as tailrace from 'tailrace'
import { Model, replay, textOf } from './replay.js'

const { OutputTag } = tailrace
export const LATE = { a: new OutputTag('late a'), b: new OutputTag('late b') }
const ascending = (ids) => ids.toSorted((a, b) => a - b)
const inEventTime = ({ domain = 'Event' }) => domain === 'Event'
const isSession = ({ kind }) => kind === 'session' || kind === 'dynamic'

export function assignerOf({ kind, domain = 'Event', size, slide, offset, gap, unit, timeZone }) {
  if (kind === 'tumbling') return tailrace[`Tumbling${domain}TimeWindows`].of(size, offset)
  if (kind === 'sliding') return tailrace[`Sliding${domain}TimeWindows`].of(size, slide, offset)
  if (kind === 'calendar') return tailrace.CalendarWindows.of(unit, timeZone)
  const sessions = tailrace[`${domain}TimeSessionWindows`]
  return kind === 'session' ? sessions.withGap(gap) : sessions.withDynamicGap((record) => record.gap)
}

/** Tries every start that could do. */
function boundsOf(shape, time, record) {
  if (isSession(shape)) return [[time, time + (shape.gap ?? record.gap)]]
  if (shape.boundsAt) return [shape.boundsAt(time)]
  const { size, slide = size, offset } = shape
  const bounds = []
  for (let start = time - size + 1; start <= time; start++) {
    if ((start - offset) % slide === 0) bounds.push([start, start + size])
  }
  return bounds
}

/** Order is not promised where accumulators are merged. */
const inOrderFor = ({ shape, fn }) =>
  fn === 'commutative' || (isSession(shape) && fn !== 'process') ? ascending : (ids) => ids

/** Keeps every record of every window in one list, and looks through all of it each time. */
export class WindowModel extends Model {
  windows = []
  arrivals = 0
  #spec

  constructor(spec) {
    super(spec.fn === 'join' || spec.fn === 'coGroup' ? ['a', 'b'] : ['a'])
    this.#spec = { lateness: 0, ...spec }
  }

  onRecord(input, record, timestamp) {
    const { shape, lateness, early, all } = this.#spec
    const key = all ? null : record.key
    const [time, passed] = inEventTime(shape) ? [timestamp, this.watermark] : [this.now, -Infinity]
    const arrived = { input, id: record.id, arrival: this.arrivals++ }
    let taken = false

    for (const [from, to] of boundsOf(shape, time, record)) {
      const meets = ({ start, end }) => (isSession(shape) ? start <= to && from <= end : start === from)
      const parts = this.windows.filter((window) => meets(window) && textOf(window.key) === textOf(key))
      const window = {
        key,
        start: Math.min(from, ...parts.map(({ start }) => start)),
        end: Math.max(to, ...parts.map(({ end }) => end)),
        records: [...parts.flatMap(({ records }) => records), arrived].sort((a, b) => a.arrival - b.arrival),
      }
      if (window.end - 1 + lateness <= passed) continue
      taken = true
      this.windows = [...this.windows.filter((other) => !parts.includes(other)), window]
      if (window.end - 1 <= passed) this.#fire(window, 'late')
      else if (early) window.earlyAt = this.now - (this.now % early) + early
    }
    if (!taken && time + lateness <= passed) this.emit({ late: input, id: record.id }, timestamp)
  }

  onWatermark() {
    if (inEventTime(this.#spec.shape)) this.#pass(this.watermark)
  }

  onClock() {
    const byClock = !inEventTime(this.#spec.shape)
    // A window that opens and closes on a multiple of the interval brings that multiple's early results of its key.
    const closing = this.windows.filter(
      ({ end }) => byClock && end - 1 === this.now && this.now % this.#spec.early === 0,
    )
    for (const window of this.windows) {
      if (window.earlyAt > this.now && closing.some(({ key }) => textOf(key) === textOf(window.key)))
        window.earlyAt = this.now
      if (window.earlyAt <= this.now && !(byClock && window.end - 1 <= window.earlyAt)) this.#fire(window, 'early')
    }
    if (byClock) this.#pass(this.now)
  }

  isOverdue() {
    return !inEventTime(this.#spec.shape) && this.windows.some(({ end }) => end - 1 <= this.now)
  }

  #pass(time) {
    for (const window of this.windows) if (!window.fired && window.end - 1 <= time) this.#fire(window, 'on-time')
    this.windows = this.windows.filter(({ end }) => end - 1 + this.#spec.lateness > time)
  }

  #fire(window, firing) {
    const { key, start, end, records } = window
    window.fired = firing !== 'early'
    window.earlyAt = undefined
    const emit = (ids) => this.emit({ key, start, end, firing, ids }, end - 1)
    const [left, right] = ['a', 'b'].map((side) => records.filter(({ input }) => input === side).map(({ id }) => id))
    if (this.#spec.fn === 'join') for (const a of left) for (const b of right) emit([a, b])
    else if (this.#spec.fn === 'coGroup') emit([left, right])
    else emit(inOrderFor(this.#spec)(left))
  }
}

export const describeWindow = ({ key, start, end, firing }, ids) => ({ key, start, end, firing, ids })

/** Every function gives the ids of the window's records. The folds change their arguments, as they may. */
export function applyFunction(windowed, spec) {
  const { fn, padding = 0 } = spec
  const finish = ({ ids }, window) => describeWindow(window, inOrderFor(spec)(ids))
  const append = (sum, { ids }) => {
    sum.ids.push(...ids)
    sum.pad = 'x'.repeat(padding * (sum.ids.length % 4))
    return sum
  }
  if (fn === 'reduce') return windowed.reduce(append, finish)
  if (fn === 'process') {
    return windowed.process((records, ctx, out) => out.collect(finish({ ids: records.map(({ id }) => id) }, ctx)))
  }
  const aggregate = {
    createAccumulator: () => ({ ids: [] }),
    add: (record, sum) => append(sum, record),
    merge: append,
    getResult: (sum) => sum,
    commutative: fn === 'commutative',
  }
  return windowed.aggregate(aggregate, finish)
}

export const withIds = (stream) => stream.map((record) => ({ ...record, ids: [record.id] }))
export const keyOf = (record) => record.key

/** Puts the late records of these inputs into the output 'out', along with the results. */
export function outputWithLate(io, results, inputs) {
  const late = inputs.map((input) => results.getSideOutput(LATE[input]).map(({ id }) => ({ late: input, id })))
  io.output('out', late.length === 0 ? results : results.union(...late))
}

const singleInputJob = (spec) => (_env, io) => {
  const { shape, all, lateness, early } = spec
  const stream = withIds(io.input('a'))
  let windowed = all ? stream.windowAll(assignerOf(shape)) : stream.keyBy(keyOf).window(assignerOf(shape))
  if (inEventTime(shape)) windowed = windowed.allowedLateness(lateness ?? 0).sideOutputLateData(LATE.a)
  if (early) windowed = windowed.earlyResults(early)
  outputWithLate(io, applyFunction(windowed, spec), inEventTime(shape) ? ['a'] : [])
}

const joinJob =
  ({ shape, fn, lateness }) =>
  (_env, io) => {
    let windowed = io.input('a')[fn](io.input('b')).where(keyOf).equalTo(keyOf).window(assignerOf(shape))
    if (inEventTime(shape)) {
      windowed = windowed
        .allowedLateness(lateness ?? 0)
        .sideOutputLeftLateData(LATE.a)
        .sideOutputRightLateData(LATE.b)
    }
    const idsOf = (records) => records.map(({ id }) => id)
    const results =
      fn === 'join'
        ? windowed.apply((left, right, window) => describeWindow(window, [left.id, right.id]))
        : windowed.apply((left, right, out, window) => out.collect(describeWindow(window, [idsOf(left), idsOf(right)])))
    outputWithLate(io, results, inEventTime(shape) ? ['a', 'b'] : [])
  }

export async function replayWindows({ spec, ...rest }) {
  const model = new WindowModel(spec)
  const build = 'b' in model.watermarks ? joinJob(spec) : singleInputJob(spec)
  await replay({ build, model, ordered: false, ...rest })
}
