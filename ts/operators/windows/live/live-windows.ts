import type { Item } from '../../../state/store/column.js'
import type { LiveState } from '../../../state/store/live-tier.js'
import { LIVE_SLOTS } from '../../../state/store/tier-limits.js'
import type { OperatorSetup } from '../../core/setup.js'
import { FixedWindows } from '../fixed-windows.js'
import type { Grid } from '../grid.js'
import type { TimePaneLayout } from '../pane-kind.js'
import type { WindowSpec } from '../window-spec.js'
import { type LiveWindow, LiveWindowSet, NONE } from './window-set.js'

/**
 * Fixed windows whose contents are in the live tier until they fire. One that is filled and fired between two
 * checkpoints never gets a pane or a timer in the native store, whose upkeep is most of the cost of a small window.
 *
 * A spill makes the panes and timers that `FixedWindows` would have. A key that has both a pane and something live in a
 * window is spilled when the pane's timer comes, and fires from the pane.
 *
 * It is not for early results, which mark each pane, or for `onError`, under which a bad value must leave the old bytes.
 */
export abstract class LiveWindows extends FixedWindows implements LiveState {
  readonly stateName = this.panes.info.name
  protected readonly windows: LiveWindowSet

  constructor(setup: OperatorSetup<WindowSpec>, grid: Grid, layout: TimePaneLayout) {
    super(setup, grid, layout)
    this.windows = new LiveWindowSet(this.store, this.panes, this.timers, grid, (window) => this.closed(window))
    if (layout.domain === 'event-time') this.eventTimers = this.windows
    else this.processingTimers = this.windows
    this.store.live.add(this)
  }

  abstract bytes(): number
  /** Adds the record to `count` windows in a row, none of which has fired. */
  protected abstract fillLive(first: LiveWindow, count: number, slot: number, record: unknown, input: number): void
  /** Emits the current key's result. */
  protected abstract emitHeld(window: LiveWindow, held: unknown): void
  /** Brings the pane, which may have older contents, up to date. */
  protected abstract writeBack(window: LiveWindow, held: unknown, pane: Item): void
  protected closed(_window: LiveWindow): void {}

  spillKey(slot: number): void {
    for (const window of this.windows.all()) this.spill(window, slot)
  }

  spillAll(): void {
    for (const window of this.windows.all()) for (const slot of window.slots) this.spill(window, slot)
    this.windows.closeAll()
  }

  protected override fill(slot: number, first: number, last: number, record: unknown, input: number): void {
    if (slot >= LIVE_SLOTS) return super.fill(slot, first, last, record, input)
    let number = first
    for (; number <= last && this.isWatched(this.grid.endOf(number)); number++)
      super.fill(slot, number, number, record, input, number < last)
    if (number <= last) this.fillLive(this.windows.at(number), last - number + 1, slot, record, input)
  }

  /** For a record that cannot be live in this window. */
  protected fillPane({ number }: LiveWindow, slot: number, record: unknown, input: number, shared: boolean): void {
    super.fill(slot, number, number, record, input, shared)
  }

  protected override pass(slot: number, time: number): void {
    const { windows } = this
    const window = windows.firing()
    if (window !== undefined && window.get(slot) !== NONE) {
      if (!windows.isStored && this.lateness === 0) {
        this.outputs.timestamp = time
        return this.emitHeld(window, windows.take(window, slot))
      }
      this.moveToPane(window, slot)
    }
    super.pass(slot, time)
  }

  /** The key's pane for that window, or 0. */
  protected paneOf(slot: number, { end }: LiveWindow): Item {
    const pane = this.panes.seek(slot, end)
    return pane !== 0 && this.panes.time(pane) === end ? pane : 0
  }

  protected spill(window: LiveWindow, slot: number): void {
    if (window.get(slot) === NONE) return
    const pane = this.moveToPane(window, slot)
    // An earlier pane has a timer, which registers the next. With lateness, that pane may have fired already.
    if (this.lateness > 0 || pane === this.panes.first(slot)) this.timers.register(slot, window.end - 1)
  }

  private moveToPane(window: LiveWindow, slot: number): Item {
    const pane = this.paneOf(slot, window) || this.insertPane(slot, window.number)
    try {
      this.writeBack(window, this.windows.take(window, slot), pane)
    } catch (error) {
      throw this.store.writeBackFailure(error, this.stateName, slot)
    }
    return pane
  }
}
