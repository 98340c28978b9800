import type { JoinContext, JoinProcessor } from '../../api/functions.js'
import type { Key } from '../../base/values.js'
import type { Column, Item } from '../../state/store/column.js'
import type { LiveState } from '../../state/store/live-tier.js'
import { LIVE_SLOTS } from '../../state/store/tier-limits.js'
import { BasicContext } from '../core/contexts.js'
import { requireTimestamp } from '../core/failures.js'
import { checkIgnoredResult } from '../core/ignored-results.js'
import { classNameOf, type OperatorKind } from '../core/operator-kind.js'
import { VersionedOperator, type VersionedSpec } from '../versioned-operator.js'
import { type Interval, reachesOf } from './interval.js'
import { LiveSide, MATCHED } from './live-side.js'

const LEFT = 0

export interface IntervalJoinSpec extends VersionedSpec, Interval {
  fn: JoinProcessor<any, any, any, any>
  /** Whether the unmatched records of each input are emitted. */
  outer: readonly [boolean, boolean]
  lateTags: readonly (string | undefined)[]
}

export const intervalJoinKind: OperatorKind<IntervalJoinSpec> = {
  create: (setup) => new IntervalJoinOperator(setup),
  describe: ({ fn, lateTags }) => ({
    category: 'interval join',
    defaultName: classNameOf(fn) ?? 'intervalJoin',
    state: 'kept',
    stateKind: 'interval join',
    versionedValues: 'records',
    hasContext: true,
    lateTags,
    awaitsEventTime: 'records',
  }),
}

class PairContext extends BasicContext implements JoinContext<Key> {
  readonly #join: IntervalJoinOperator

  constructor(join: IntervalJoinOperator) {
    super(join)
    this.#join = join
  }

  getCurrentKey(): Key {
    return this.#join.currentKey()
  }

  getLeftTimestamp(): number | undefined {
    return Number.isNaN(this.#join.leftTime) ? undefined : this.#join.leftTime
  }

  getRightTimestamp(): number | undefined {
    return Number.isNaN(this.#join.rightTime) ? undefined : this.#join.rightTime
  }
}

/**
 * Pairs the records of a key where left + lower <= right <= left + upper, as soon as the second comes, at the later of
 * their timestamps. A record below the watermark is late, and is neither joined nor kept. A left record is freed at its
 * timestamp + max(upper, 0) and a right one at + max(-lower, 0); an outer join emits an unmatched one then.
 *
 * Each side is sorted by time, so a record costs O(log kept + its pairs). A key has a timer for its oldest record only.
 *
 * A key's records are all in one tier. They begin live, and spill when they are too many to search there. Those of an
 * outer join are never live, since each must be emitted at its own time.
 */
class IntervalJoinOperator extends VersionedOperator<IntervalJoinSpec> implements LiveState {
  readonly stateName = 'interval join'
  leftTime = NaN
  rightTime = NaN
  private readonly context = new PairContext(this)
  private readonly sides: Column[] = ['left', 'right'].map((name) =>
    this.versionedColumn({ name, kind: 'interval join', layout: 'sorted' }),
  )
  private readonly keptFor = [Math.max(this.spec.upper, 0), Math.max(-this.spec.lower, 0)]
  private readonly reaches = reachesOf(this.spec)
  private readonly liveSides = this.sides.map((side, input) => new LiveSide(this.store, side, this.keptFor[input]))
  private readonly liveSlots = this.spec.outer.includes(true) ? 0 : LIVE_SLOTS
  private checked = false

  override open(): Promise<void> {
    this.store.live.add(this)
    return this.openFunction(this.spec.fn)
  }

  override awaitsWatermark(): boolean {
    return super.awaitsWatermark() || this.bytes() > 0
  }

  bytes(): number {
    return this.liveSides[0].bytes() + this.liveSides[1].bytes()
  }

  spillKey(slot: number): void {
    const before = this.nextFreed(slot)
    for (const side of this.liveSides) side.spill(slot)
    const freed = this.nextFreed(slot)
    if (Number.isNaN(before) && !Number.isNaN(freed)) this.store.eventTimers.register(slot, freed)
  }

  spillAll(): void {
    for (const side of this.liveSides) for (const slot of side.slots()) this.spillKey(slot)
    for (const side of this.liveSides) side.clear()
  }

  protected override advance(): void {
    super.advance()
    if (this.bytes() === 0) return
    for (const side of this.liveSides) side.expire(this.eventTime.watermark)
    this.endBatch()
  }

  protected onRecord(input: number, record: unknown): void {
    const { store, spec } = this
    const time = requireTimestamp(this.outputs.timestamp, 'an interval join', this.node)
    if (!this.checked) this.checkWatermarks()
    this.checked = true
    if (time < this.eventTime.watermark) return this.errors.late(record, spec.lateTags[input])

    const slot = store.currentSlot()
    const freed = time + this.keptFor[input]
    const mayBeLive = slot < this.liveSlots && store.live.hasRoom && freed > this.eventTime.watermark
    const nextFreed = this.nextFreed(slot)
    if (Number.isNaN(nextFreed)) {
      if (mayBeLive && this.joinLive(input, slot, time, record)) return
      this.spillKey(slot)
    }
    if (!(nextFreed <= freed)) store.eventTimers.register(slot, freed)
    store.memory.encode(record)
    const kept = this.sides[input].insertWritten(slot, time)
    this.emitPairs(input, record, kept, this.sides[1 - input].seek(slot, this.reaches[input].from(time)), true)
  }

  /** Returns false, having done nothing, if the key has too many live records. So the pairs are few, and need no turns. */
  private joinLive(input: number, slot: number, time: number, record: unknown): boolean {
    const own = this.liveSides[input]
    const other = this.liveSides[1 - input]
    const reach = this.reaches[input]
    const kept = other.find(slot, reach.from(time), reach.to(time)) ? own.insert(slot, time, record) : undefined
    if (kept === undefined) return false
    const { found } = other
    for (let fresh = true; found.length > 0; fresh = false) {
      const partner = found.pop()!
      own.markMatched(kept)
      other.markMatched(partner)
      const mine = fresh || !this.job.copyRecords ? record : own.decode(kept)
      this.emitPair(input, mine, time, other.decode(partner), other.time(partner))
    }
    return true
  }

  /**
   * Pairs a record, which is stored as `kept`, with `partner` and those after it. `fresh`: the function has yet to see
   * the record. No item is removed while this is suspended, since input and timers wait for it.
   */
  private emitPairs(input: number, record: unknown, kept: Item, partner: Item, fresh: boolean): void {
    const { store } = this
    const own = this.sides[input]
    const other = this.sides[1 - input]
    const time = own.time(kept)
    const to = this.reaches[input].to(time)
    for (; partner !== 0 && other.time(partner) <= to; partner = other.next(partner), fresh = false) {
      if (this.outputs.isTurnOver())
        return this.suspendCallback(this.emitPairs.bind(this, input, record, kept, partner, fresh))
      own.setMarks(kept, MATCHED)
      other.setMarks(partner, MATCHED)
      // The function may change what it is given, so each pair has records of its own.
      const mine = fresh || !this.job.copyRecords ? record : store.memory.decode(own.valueCell(kept))
      this.emitPair(input, mine, time, store.memory.decode(other.valueCell(partner)), other.time(partner))
    }
  }

  private emitPair(input: number, mine: unknown, time: number, theirs: unknown, theirTime: number): void {
    this.outputs.timestamp = Math.max(time, theirTime)
    if (input === LEFT) this.emit(mine, time, theirs, theirTime)
    else this.emit(theirs, theirTime, mine, time)
  }

  protected onTimer(domain: string, time: number): void {
    const { store } = this
    const slot = store.currentSlot()
    for (let input = 0; input < 2; input++) {
      const side = this.sides[input]
      for (
        let item = side.first(slot);
        item !== 0 && side.time(item) + this.keptFor[input] <= time;
        item = side.next(item)
      ) {
        if (this.outputs.isTurnOver()) return this.suspendCallback(this.onTimer.bind(this, domain, time))
        if (this.spec.outer[input] && side.marks(item) !== MATCHED) {
          const record = store.memory.decode(side.valueCell(item))
          if (input === LEFT) this.emit(record, side.time(item), undefined, NaN)
          else this.emit(undefined, NaN, record, side.time(item))
        }
        side.remove(item)
      }
    }
    const next = this.nextFreed(slot)
    if (!Number.isNaN(next)) store.eventTimers.register(slot, next)
  }

  /** When the key's oldest stored record is freed; NaN if it has none. */
  private nextFreed(slot: number): number {
    let next = NaN
    for (let input = 0; input < 2; input++) {
      const oldest = this.sides[input].first(slot)
      if (oldest === 0) continue
      const freed = this.sides[input].time(oldest) + this.keptFor[input]
      if (!(next <= freed)) next = freed
    }
    return next
  }

  private emit(left: unknown, leftTime: number, right: unknown, rightTime: number): void {
    this.leftTime = leftTime
    this.rightTime = rightTime
    try {
      const result = this.spec.fn.processElement(left, right, this.context, this.outputs.collector)
      checkIgnoredResult(this, result, 'processElement()')
    } catch (error) {
      this.errors.caught(error, [left, right], this.currentKey())
    }
    this.outputs.flushIfFull()
  }
}
