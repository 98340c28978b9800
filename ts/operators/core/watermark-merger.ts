import { MinHeap } from '../../base/min-heap.js'
import type { Signal } from './messages.js'

export interface WatermarkStatus {
  readonly watermark: number
  readonly idle: boolean
}

/** The signals that take a reader from one status to the next. An idle input that ends does not wake first. */
export function signalsBetween(before: WatermarkStatus, { watermark, idle }: WatermarkStatus): Signal[] {
  const signals: Signal[] = []
  if (before.idle && !idle && watermark < Infinity) signals.push({ kind: 'idle', idle })
  if (watermark > before.watermark) signals.push({ kind: 'watermark', time: watermark })
  if (!before.idle && idle) signals.push({ kind: 'idle', idle })
  return signals
}

export class Lane {
  watermark = -Infinity
  idle = false
  /** The lane came back from idleness behind the merged watermark, and does not count until it has reached that. */
  behind = false
  /** The merger's: the lane's index in `lanes`, and its watermark as the heap last saw it, or NaN if it is not in the heap. */
  index = 0
  heapKey = NaN
}

/**
 * One watermark from several: the least of the lanes that are neither idle nor ended. It never falls. When the last
 * active lane goes idle it rises to the largest, and it is infinite only when every lane is. An update costs O(log lanes),
 * or O(lanes) when it leaves all idle.
 *
 * As in Flink, a lane that returns from idleness holds time back at once between the two inputs of an operator, but
 * among the channels of one input only when it has caught up.
 */
export class WatermarkMerger {
  watermark = -Infinity
  idle = false
  readonly lanes: Lane[] = []
  private readonly waitsForLaggards: boolean
  /** Every lane that counts, and some that no longer do. Watermarks only rise, so only the top need be up to date. */
  private readonly heap = new MinHeap<Lane>((a, b) => a.heapKey - b.heapKey || 0)
  /** These two may also hold lanes that have ended. */
  private readonly idleLanes = new Set<Lane>()
  private readonly lanesBehind = new Set<Lane>()

  constructor(lanes: number, { waitsForLaggards }: { waitsForLaggards: boolean }) {
    this.waitsForLaggards = waitsForLaggards
    for (let i = 0; i < lanes; i++) this.addLane()
  }

  addLane(lane = new Lane()): Lane {
    lane.index = this.lanes.push(lane) - 1
    this.file(lane)
    return lane
  }

  /** The last lane takes its index. The merged watermark stays until the next update. */
  removeLane(lane: Lane): void {
    const last = this.lanes.pop()!
    if (last !== lane) this.lanes[(last.index = lane.index)] = last
    lane.watermark = Infinity
    this.idleLanes.delete(lane)
    this.lanesBehind.delete(lane)
  }

  copy(): WatermarkMerger {
    const copy = new WatermarkMerger(0, { waitsForLaggards: this.waitsForLaggards })
    for (const { watermark, idle, behind } of this.lanes)
      copy.addLane(Object.assign(new Lane(), { watermark, idle, behind }))
    return Object.assign(copy, { watermark: this.watermark, idle: this.idle })
  }

  setWatermark(lane: Lane, time: number): void {
    if (time <= lane.watermark) return
    lane.watermark = time
    if (lane.behind && time >= this.watermark) {
      lane.behind = false
      this.file(lane)
    }
    this.update()
  }

  setIdle(lane: Lane, idle: boolean): void {
    if (lane.idle === idle) return
    lane.idle = idle
    lane.behind = !this.waitsForLaggards && lane.watermark < this.watermark
    this.file(lane)
    this.update()
    if (!this.idle || lane.watermark === Infinity) return
    for (const { watermark } of this.lanes)
      if (watermark > this.watermark && watermark < Infinity) this.watermark = watermark
  }

  update(): void {
    const lowest = this.lowest()
    const isActive = lowest < Infinity || hasOpenLane(this.lanesBehind)
    this.idle = !isActive && hasOpenLane(this.idleLanes)
    if (lowest > this.watermark && (lowest < Infinity || !(isActive || this.idle))) this.watermark = lowest
  }

  /** The lowest watermark among the lanes that count; Infinity if none does. */
  lowest(): number {
    const { heap } = this
    for (let top = heap.peek(); top !== undefined; top = heap.peek()) {
      const counts = !top.idle && !top.behind && top.watermark < Infinity
      if (counts && top.heapKey === top.watermark) return top.watermark
      heap.pop()
      top.heapKey = counts ? top.watermark : NaN
      if (counts) heap.push(top)
    }
    return Infinity
  }

  /** Puts a lane where its flags say. */
  private file(lane: Lane): void {
    this.idleLanes.delete(lane)
    this.lanesBehind.delete(lane)
    if (lane.idle) this.idleLanes.add(lane)
    else if (lane.behind) this.lanesBehind.add(lane)
    else if (Number.isNaN(lane.heapKey)) {
      lane.heapKey = lane.watermark
      this.heap.push(lane)
    }
  }
}

function hasOpenLane(lanes: ReadonlySet<Lane>): boolean {
  for (const { watermark } of lanes) if (watermark < Infinity) return true
  return false
}
