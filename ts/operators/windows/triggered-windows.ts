// The operators for windows with a trigger, an evictor or an assigner of the user's. They have the saved state, and leave
// the work to the code in triggered/, which is loaded when they open.
import { MAX_TIMESTAMP, type TimeDomain } from '../../base/values.js'
import type { OperatorSetup } from '../core/setup.js'
import { TimeWindows } from './time-windows.js'
import type { GlobalWindowDriver, TimeWindowDriver } from './triggered/index.js'
import { WindowOperator } from './window-operator.js'
import type { WindowSpec } from './window-spec.js'

/**
 * Emits when its trigger says so, at `end - 1`. A window has a pane, and perhaps state and timers of its trigger. All of
 * them are freed at `end - 1 + allowedLateness`.
 */
export class TriggeredTimeWindows extends TimeWindows {
  private driver!: TimeWindowDriver

  override async open(): Promise<void> {
    await super.open()
    const { TimeWindowDriver } = await import('./triggered/index.js')
    this.driver = new TimeWindowDriver(this, this.store, this.domain)
  }

  protected place(slot: number, time: number, record: unknown, input: number): boolean {
    return this.driver.place(slot, time, record, input)
  }

  protected override isInHole(): boolean {
    return this.driver.wasInHole
  }

  protected pass(slot: number, time: number): void {
    this.driver.pass(slot, this.domain, time)
  }

  protected override onTimer(domain: TimeDomain, time: number): void {
    if (domain === this.domain) super.onTimer(domain, time)
    else this.driver.pass(this.store.currentSlot(), domain, time)
  }
}

/**
 * Emits when its trigger says so, at Infinity. A key has one pane, which is freed when it is empty. The state and timers of its
 * trigger are the key's own, and last until the trigger clears them.
 */
export class GlobalWindowOperator extends WindowOperator {
  private driver!: GlobalWindowDriver

  constructor(setup: OperatorSetup<WindowSpec>) {
    super(setup, { type: 'global' })
  }

  override async open(): Promise<void> {
    await super.open()
    const { GlobalWindowDriver } = await import('./triggered/index.js')
    this.driver = new GlobalWindowDriver(this, this.store)
  }

  /** A timer at Infinity waits for the end of the input, and needs no watermarks. The store's bound for it is finite. */
  override awaitsWatermark(): boolean {
    return this.eventTimers.earliest <= MAX_TIMESTAMP && super.awaitsWatermark()
  }

  protected onRecord(input: number, record: unknown): void {
    this.driver.place(this.store.currentSlot(), record, input)
  }

  protected onTimer(domain: TimeDomain, time: number): void {
    this.driver.pass(this.store.currentSlot(), domain, time)
  }
}
