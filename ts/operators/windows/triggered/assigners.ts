// Every kind of time window, as a function from a record to its windows.
import type { TimeWindow } from '../../../api/triggers.js'
import type { CustomWindowAssigner, WindowShape } from '../../../api/windows.js'
import { show, TailraceError } from '../../../base/errors.js'
import { synchronous } from '../../core/failures.js'
import { CalendarGrid } from '../calendar-grid.js'
import { type Grid, SlidingGrid } from '../grid.js'
import { gapOf } from '../session-windows.js'

export class Window implements TimeWindow {
  constructor(
    readonly start: number,
    readonly end: number,
  ) {}

  maxTimestamp(): number {
    return this.end - 1
  }
}

/** Gives each window once, in the order of `byEnd`, or where windows merge in the order of their starts. */
export type Assign = (record: unknown, time: number) => readonly Window[]

export function assignerFor(shape: Exclude<WindowShape, { kind: 'count' | 'global' }>): Assign {
  switch (shape.kind) {
    case 'sliding':
      return onGrid(new SlidingGrid(shape))
    case 'calendar':
      return onGrid(new CalendarGrid(shape))
    case 'session':
      return (record, time) => [new Window(time, time + gapOf(shape.gap, record))]
    case 'custom':
      return (record, time) => distinct(askFor(shape.assigner, record, time), shape.merging ? byStart : byEnd)
  }
}

export function byEnd(first: Window, second: Window): number {
  return first.end - second.end || first.start - second.start
}

function byStart(first: Window, second: Window): number {
  return first.start - second.start || first.end - second.end
}

/** Sorts the array, and leaves out the repeats. */
export function distinct(windows: Window[], order: typeof byEnd): Window[] {
  if (windows.length < 2) return windows
  return windows.sort(order).filter((window, at) => at === 0 || order(window, windows[at - 1]) !== 0)
}

/** Neighbouring records mostly have the same windows, and then share the objects. */
function onGrid(grid: Grid): Assign {
  let recent = { first: NaN, last: NaN, windows: [] as readonly Window[] }
  return (_record, time) => {
    grid.check(time)
    const first = grid.firstOf(time)
    const last = grid.lastOf(time)
    if (first === recent.first && last === recent.last) return recent.windows
    const windows: Window[] = []
    for (let number = first; number <= last; number++)
      windows.push(new Window(grid.startOf(number), grid.endOf(number)))
    recent = { first, last, windows }
    return windows
  }
}

function askFor(assigner: CustomWindowAssigner<unknown>, record: unknown, time: number): Window[] {
  const given = synchronous(assigner.assignWindows(record, time), "The assigner's assignWindows()")
  if (!isIterable(given)) throw badWindows(`must return an array or another iterable of windows, not ${show(given)}`)
  const windows: Window[] = []
  for (const bounds of given) {
    const { start, end } = bounds ?? {}
    if (!Number.isSafeInteger(start) || !Number.isSafeInteger(end) || start >= end)
      throw badWindows(`gave ${show(bounds)}. A window is { start, end }, with whole numbers and start < end`)
    // Adding 0 turns -0 into 0.
    windows.push(new Window(start + 0, end + 0))
  }
  return windows
}

export function isIterable(value: unknown): boolean {
  return typeof value === 'object' && value !== null && Symbol.iterator in value
}

function badWindows(problem: string): TailraceError {
  return new TailraceError('BAD_WINDOW_RESULT', `The assigner's assignWindows() ${problem}.`)
}
