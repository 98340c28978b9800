import { MinHeap } from '../../../base/min-heap.js'
import type { Column } from '../../../state/store/column.js'
import type { KeyedStore } from '../../../state/store/keyed-store.js'
import type { DueTimers, TimerQueue } from '../../../state/store/timer-queue.js'
import type { Grid } from '../grid.js'

/** In place of what a window holds for a key that has nothing live in it. */
export const NONE = Symbol('none')

const WINDOW_OVERHEAD_BYTES = 256
const SLOT_BYTES = 8
/** Each use earns the windows' arrays this many more slots, so that few records in many windows cannot make them huge. */
const SLOTS_PER_USE = 8
const MAX_EARNED_SLOTS = 1 << 18

/** One window of a grid, for all keys. */
export class LiveWindow {
  /** By slot: an accumulator or the like, or `NONE`. */
  readonly held: unknown[] = []
  /** The keys in the order in which they came, which is the order of firing. One that was spilled may be here twice. */
  readonly slots: number[] = []
  /** How many of `slots` are done with. */
  fired = 0
  /** The window with the next number, once it has been asked for. */
  next: LiveWindow | undefined = undefined

  constructor(
    readonly number: number,
    readonly start: number,
    readonly end: number,
  ) {}

  get(slot: number): unknown {
    return slot < this.held.length ? this.held[slot] : NONE
  }
}

/**
 * An operator's live windows. Each stands for a timer at its `end - 1` for every key that it holds, and those come after
 * the stored timers of the same time. A key's cell of `panes` is pinned while any window holds it.
 */
export class LiveWindowSet implements DueTimers {
  slot = 0
  time = NaN
  /** Whether the timer that `next` found is a stored one. */
  isStored = true
  /** The pairs of a key and a window. */
  entries = 0
  private readonly byNumber = new Map<number, LiveWindow>()
  private readonly byTime = new MinHeap<LiveWindow>((a, b) => a.number - b.number)
  private recent: LiveWindow | undefined = undefined
  /** By slot: how many windows hold the key. */
  private readonly pins: number[] = []
  private allSlots = 0
  private earnedSlots = MAX_EARNED_SLOTS

  /** `closed` is called for each window that has fired or spilled. */
  constructor(
    private readonly store: KeyedStore,
    private readonly panes: Column,
    private readonly timers: TimerQueue,
    private readonly grid: Grid,
    private readonly closed: (window: LiveWindow) => void,
  ) {}

  get earliest(): number {
    const live = (this.byTime.peek()?.end ?? NaN) - 1
    return live < this.timers.earliest || Number.isNaN(this.timers.earliest) ? live : this.timers.earliest
  }

  count(): number {
    return this.timers.count() + this.entries
  }

  next(upTo: number): boolean {
    const { byTime } = this
    for (let window = byTime.peek(); window !== undefined && window.end - 1 <= upTo; window = byTime.peek()) {
      if (this.nextStored(window.end - 1) || this.nextIn(window)) return true
      this.close(byTime.pop())
    }
    return this.nextStored(upTo)
  }

  /** The window that fires at the time of the current timer, if it is live. */
  firing(): LiveWindow | undefined {
    const window = this.byTime.peek()
    return window !== undefined && window.end - 1 === this.time ? window : undefined
  }

  /** Opens the window if need be. */
  at(number: number): LiveWindow {
    const { recent } = this
    return recent?.number === number ? recent : (this.recent = this.byNumber.get(number) ?? this.open(number))
  }

  after(window: LiveWindow): LiveWindow {
    return window.next ?? (window.next = this.byNumber.get(window.number + 1) ?? this.open(window.number + 1))
  }

  /** Makes a place for a key that the window does not hold. False if there is no room. */
  makeRoom({ held }: LiveWindow, slot: number): boolean {
    const missing = slot + 1 - held.length
    if (this.earnedSlots < MAX_EARNED_SLOTS) this.earnedSlots += SLOTS_PER_USE
    if (!this.store.live.hasRoom || missing > this.earnedSlots) return false
    if (missing <= 0) return true
    this.earnedSlots -= missing
    this.allSlots += missing
    while (held.length <= slot) held.push(NONE)
    while (this.pins.length <= slot) this.pins.push(0)
    return true
  }

  /** Must follow `makeRoom`. */
  add(window: LiveWindow, slot: number, held: unknown): void {
    window.held[slot] = held
    window.slots.push(slot)
    this.entries++
    if (this.pins[slot]++ === 0) this.store.memory.pin(this.panes.cell(slot))
  }

  /** Removes and returns what the window holds for the key, which must be something. */
  take(window: LiveWindow, slot: number): unknown {
    const held = window.held[slot]
    window.held[slot] = NONE
    this.entries--
    if (--this.pins[slot] === 0) {
      this.store.memory.unpin(this.panes.cell(slot))
      this.store.native.touch(slot)
    }
    return held
  }

  /** In time order. */
  all(): LiveWindow[] {
    return this.byTime.unordered().toSorted((a, b) => a.number - b.number)
  }

  /** No window may hold anything. */
  closeAll(): void {
    while (this.byTime.size > 0) this.close(this.byTime.pop())
  }

  /** Without what the windows hold. */
  bytes(): number {
    return this.byTime.size * WINDOW_OVERHEAD_BYTES + this.allSlots * SLOT_BYTES
  }

  private nextStored(upTo: number): boolean {
    if (!this.timers.next(upTo)) return false
    this.slot = this.timers.slot
    this.time = this.timers.time
    return (this.isStored = true)
  }

  private nextIn(window: LiveWindow): boolean {
    const { slots, held } = window
    while (window.fired < slots.length) {
      const slot = slots[window.fired++]
      if (held[slot] === NONE) continue
      this.slot = slot
      this.time = window.end - 1
      this.isStored = false
      return true
    }
    return false
  }

  private open(number: number): LiveWindow {
    const window = new LiveWindow(number, this.grid.startOf(number), this.grid.endOf(number))
    this.byNumber.set(number, window)
    this.byTime.push(window)
    return window
  }

  private close(window: LiveWindow): void {
    this.byNumber.delete(window.number)
    this.allSlots -= window.held.length
    this.recent = undefined
    this.closed(window)
  }
}
