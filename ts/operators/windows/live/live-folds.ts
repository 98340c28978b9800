import type { WindowShape } from '../../../api/windows.js'
import { Copier } from '../../../codec/copy.js'
import type { Fields } from '../../../codec/fields.js'
import { measureValue } from '../../../codec/measure.js'
import { specializer } from '../../../codec/specialize.js'
import type { Item } from '../../../state/store/column.js'
import { ENTRY_OVERHEAD_BYTES } from '../../../state/store/live-column.js'
import { LARGE_VALUE_BYTES } from '../../../state/store/tier-limits.js'
import { synchronous } from '../../core/failures.js'
import type { Fold, FoldedContents } from '../folded-contents.js'
import { LiveWindows } from './live-windows.js'
import { type LiveWindow, type LiveWindowSet, NONE } from './window-set.js'

/** Whether the windows of a record all get the same object. A reduce may change it, and an accumulator may keep it. */
const enum Sharing {
  /** Windows do not overlap, or the job does not copy records. */
  Always,
  /** Until an accumulator has an object in it. One that has none has kept no part of a record. */
  Watched,
  Never,
}

function holdsObject(accumulator: object): boolean {
  if (accumulator.constructor !== Object) return true
  for (const name in accumulator) {
    const field = (accumulator as Fields)[name]
    if (typeof field === 'object' && field !== null) return true
  }
  return false
}

/** Adds a record to the live accumulators of `count` windows in a row. */
const foldLoop = specializer(
  { holdsObject, NONE },
  ({ holdsObject, NONE }, fn: Fold, windows: LiveWindowSet, folds: LiveFolds) => {
    const aggregate = fn.kind === 'aggregate' ? fn.aggregate : undefined
    const reduce = fn.kind === 'reduce' ? fn.reduce : undefined
    return (first: LiveWindow, count: number, slot: number, record: unknown): void => {
      for (let window = first, left = count - 1; ; window = windows.after(window), left--) {
        const { held } = window
        const before = slot < held.length ? held[slot] : NONE
        if (before === NONE) folds.beginIn(window, slot, record, left > 0)
        else {
          const given = left > 0 ? folds.share(record) : record
          const after = aggregate === undefined ? reduce!(before, given) : aggregate.add(given, before)
          if (typeof after !== 'object' || after === null) held[slot] = after
          else if (after !== before) held[slot] = folds.own(after)
          else if (folds.watchesSharing() && holdsObject(after)) held[slot] = folds.endSharing(after)
        }
        if (left === 0) return
      }
    }
  },
)

/** For `reduce` and `aggregate`: a live window holds small accumulators as they are. One that grows large moves to its pane. */
export class LiveFolds extends LiveWindows {
  declare readonly contents: FoldedContents
  private readonly fn = this.spec.fn as Fold
  private sharing =
    this.job.copyRecords && overlap(this.spec.shape)
      ? this.fn.kind === 'reduce'
        ? Sharing.Never
        : Sharing.Watched
      : Sharing.Always
  private readonly records = new Copier()
  private readonly accumulators = new Copier()
  private readonly loop = foldLoop(this.fn, this.windows, this)
  /** The estimate for every accumulator: about the largest that was audited lately. */
  private typicalBytes = 0

  bytes(): number {
    return this.windows.bytes() + this.windows.entries * (this.typicalBytes + ENTRY_OVERHEAD_BYTES)
  }

  /** Takes the first record since the key came to that window, or since it was spilled from it. */
  beginIn(window: LiveWindow, slot: number, record: unknown, shared: boolean): void {
    const { contents, windows } = this
    const pane = this.paneOf(slot, window)
    if ((pane !== 0 && !contents.isSmall(pane)) || !windows.makeRoom(window, slot))
      return this.fillPane(window, slot, record, 0, shared)
    const accumulator =
      pane === 0
        ? contents.begin(record)
        : contents.extend(contents.readCopy(pane), shared ? this.share(record) : record)
    windows.add(window, slot, this.accumulators.copy(accumulator))
  }

  /** The record for one of its windows that is not the last. */
  share(record: unknown): unknown {
    return this.sharing === Sharing.Never ? this.records.copy(record) : record
  }

  /** A new accumulator may be the record, or an object that the function uses for other keys too. */
  own(accumulator: object): unknown {
    return this.accumulators.copy(synchronous(accumulator, "The window's function"))
  }

  watchesSharing(): boolean {
    return this.sharing === Sharing.Watched
  }

  endSharing(accumulator: object): unknown {
    this.sharing = Sharing.Never
    return this.accumulators.copy(accumulator)
  }

  protected fillLive(first: LiveWindow, count: number, slot: number, record: unknown): void {
    this.loop(first, count, slot, record)
    if (this.store.live.isAuditing) this.audit(first, count, slot)
  }

  protected emitHeld({ start, end }: LiveWindow, accumulator: unknown): void {
    this.contents.emitResult(accumulator, { key: this.currentKey(), start, end, firing: 'on-time' })
  }

  protected writeBack(_window: LiveWindow, accumulator: unknown, pane: Item): void {
    this.contents.write(pane, accumulator)
  }

  private audit(first: LiveWindow, count: number, slot: number): void {
    for (let window = first, left = count; left > 0; window = window.next!, left--) {
      const accumulator = window.get(slot)
      if (accumulator === NONE) continue
      const bytes = measureValue(accumulator, Infinity)
      this.store.live.noteGrowth(bytes - this.typicalBytes, this.windows.entries)
      // The estimate can be twice the encoded size, and a pane with small bytes would come straight back.
      if (bytes > 2 * LARGE_VALUE_BYTES) this.spill(window, slot)
      else {
        this.typicalBytes = Math.max(bytes, this.typicalBytes - 1)
        if (this.store.live.needsUntangling(accumulator)) window.held[slot] = this.accumulators.copy(accumulator)
      }
    }
  }
}

function overlap(shape: WindowShape): boolean {
  return 'offset' in shape && shape.size > shape.slide
}
