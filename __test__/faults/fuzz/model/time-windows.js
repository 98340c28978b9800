// The model of event-time windows, and of joins and co-groups in them.
import { sorted } from '../../../support/lists.js'
import { digest, show } from '../text.js'
import { ensure, TimeQueue } from './collections.js'
import { eventsOf, isRecord, recordsOf, sharedRecord } from './events.js'
import { windowResult } from './reductions.js'

export function timeWindows(plan, branch, emit) {
  const windows = new Windows(plan, branch, emit)
  if (branch.kind !== 'window') for (const record of recordsOf(plan, 1)) windows.add(record, 1)
  for (const event of eventsOf(plan, 0)) {
    if (isRecord(event)) windows.add(event, 0)
    else windows.advance(event)
  }
}

/** A window's `sides` have the numbers of its records, for each input. */
class Windows {
  watermark = -Infinity
  byKeyAndStart = new Map()
  sessionsByKey = new Map()
  due = new TimeQueue()

  constructor(plan, branch, emit) {
    this.plan = plan
    this.branch = branch
    this.emit = emit
  }

  add(record, input) {
    const { shape, lateness } = this.branch
    const windows = shape === 'session' ? this.sessionsFor(record) : this.windowsFor(record)
    for (const window of windows) {
      window.sides[input].push(record.i)
      if (window.end - 1 <= this.watermark) this.fire(window, 'late')
    }
    if (windows.length === 0 && record.t + lateness <= this.watermark) this.emit(record.t, ['late', record])
  }

  advance(watermark) {
    this.watermark = watermark
    for (const { window } of this.due.takeUntil(watermark)) if (!window.isMerged) this.fire(window, 'on-time')
  }

  isKept(end) {
    return end - 1 + this.branch.lateness > this.watermark
  }

  open(key, start, end) {
    const window = { key, start, end, sides: [[], []], isMerged: false }
    if (end - 1 > this.watermark) this.due.push({ time: end - 1, window })
    return window
  }

  windowsFor({ k, t }) {
    const { size, slide, offset } = this.branch
    const windows = []
    for (let start = Math.floor((t - offset) / slide) * slide + offset; start + size > t; start -= slide) {
      if (!this.isKept(start + size)) continue
      windows.push(ensure(this.byKeyAndStart, `${show(k)} ${start}`, () => this.open(k, start, start + size)))
    }
    return windows
  }

  /** One session, or none if the record is late. */
  sessionsFor({ k, t }) {
    const end = t + this.branch.size
    const kept = (this.sessionsByKey.get(show(k)) ?? []).filter((old) => this.isKept(old.end))
    const met = kept.filter((old) => old.start <= end && old.end >= t)
    if (met.length === 0 && !this.isKept(end)) return []
    const [starts, ends] = [met.map((old) => old.start), met.map((old) => old.end)]
    const session = this.open(k, Math.min(t, ...starts), Math.max(end, ...ends))
    for (const old of met) old.isMerged = true
    if (met.length > 0) session.sides = met.map((old) => old.sides).reduce(joinSides)
    this.sessionsByKey.set(show(k), [...kept.filter((old) => !old.isMerged), session])
    return [session]
  }

  fire({ key, start, end, sides }, firing) {
    const { plan, branch } = this
    const emit = (result) => this.emit(end - 1, result)
    if (branch.kind === 'window')
      return emit([key, `${start} ${end} ${firing}`, windowResult(plan, branch, sorted(sides[0]))])
    const [left, right] = sides.map((numbers, input) => sorted(numbers).map((i) => sharedRecord(plan, input, i)))
    if (branch.kind === 'coGroup') return emit([key, start, end, digest([left, right])])
    for (const a of left) for (const b of right) emit([start, a.i, b.i, digest([a, b])])
  }
}

const joinSides = (a, b) => a.map((numbers, input) => numbers.concat(b[input]))
