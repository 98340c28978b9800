import type { Column } from '../../state/store/column.js'
import type { KeyedStore } from '../../state/store/keyed-store.js'
import type { LiveState } from '../../state/store/live-tier.js'
import { columnFor } from '../../state/store/snapshot.js'
import { SMALL_BUDGET_BYTES } from '../../state/store/tier-limits.js'
import { Arrivals } from './arrivals.js'
import { COLUMNS } from './columns.js'

/** Past these, a watermark would spend more on looking through the arrivals than storing them costs. */
const MAX_BATCHES = 512
const MAX_PASSES = 32

/**
 * The records that wait for the watermark, in two tiers: as `arrivals`, and once spilled as each key's items, sorted by time.
 * All are spilled together, so a key's stored records came before those of it that are still arrivals.
 */
export class WaitingRecords implements LiveState {
  readonly stateName = COLUMNS.waiting.name
  readonly arrivals = new Arrivals()
  private readonly column: Column
  /** While there are none, which is usual, a key's cell need not be read. */
  private stored = 0

  /** `storing` must call `insert` once, and keep the key's timer. */
  constructor(
    private readonly store: KeyedStore,
    private readonly storing: (slot: number, record: unknown, time: number) => void,
  ) {
    this.column = columnFor(store, { ...COLUMNS.waiting, version: 0, layout: 'sorted', expiry: undefined })
    store.live.add(this)
  }

  /** The time of the key's first stored record, or Infinity. */
  earliestOf(slot: number): number {
    const first = this.stored === 0 ? 0 : this.column.first(slot)
    return first === 0 ? Infinity : this.column.time(first)
  }

  insert(slot: number, record: unknown, time: number): void {
    try {
      this.store.memory.encode(record)
    } catch (error) {
      throw this.store.writeBackFailure(error, this.stateName, slot)
    }
    this.column.insertWritten(slot, time)
    this.stored++
  }

  /** Removes the key's first stored record, which must be there. */
  takeFirst(slot: number): unknown {
    const first = this.column.first(slot)
    const record = this.store.memory.decode(this.column.valueCell(first))
    this.column.remove(first)
    this.stored--
    return record
  }

  /** Must follow a restore. */
  recount(): void {
    this.stored = this.store.native.entries(this.column.id)
  }

  shouldSpill(): boolean {
    const { bytes, batches, passes } = this.arrivals
    return bytes > SMALL_BUDGET_BYTES || batches > MAX_BATCHES || passes > MAX_PASSES
  }

  bytes(): number {
    return this.arrivals.bytes
  }

  /** The arrivals are not found by key. */
  spillKey(): void {
    this.spillAll()
  }

  /** It resolves keys, so a loop over the slots of due records must end when none is left. */
  spillAll(): void {
    this.spillDue()
    if (this.arrivals.earliest === Infinity) return
    this.arrivals.sortDue(Infinity)
    this.spillDue()
  }

  private spillDue(): void {
    const { arrivals } = this
    const count = arrivals.dueLeft()
    if (count === 0) return
    const slots = this.store.resolve(arrivals.gather(count))
    for (let at = 0; at < count; at++) {
      const time = arrivals.nextTime()
      this.storing(slots[at], arrivals.takeNext(), time)
    }
    arrivals.findEarliest()
  }
}
