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
}

/**
 * One watermark from several: the least of the lanes that are neither idle nor ended. It never falls. When the last
 * active lane goes idle it rises to the largest, and it is infinite only when every lane is. An update costs O(lanes).
 *
 * As in Flink, a lane that returns from idleness holds time back at once between the two inputs of an operator, but
 * among the channels of one input only when it has caught up.
 */
export class WatermarkMerger {
  watermark = -Infinity
  idle = false
  readonly lanes: Lane[] = []
  private readonly waitsForLaggards: boolean

  constructor(lanes: number, { waitsForLaggards }: { waitsForLaggards: boolean }) {
    this.waitsForLaggards = waitsForLaggards
    for (let i = 0; i < lanes; i++) this.addLane()
  }

  addLane(lane = new Lane()): Lane {
    this.lanes.push(lane)
    return lane
  }

  copy(): WatermarkMerger {
    const copy = new WatermarkMerger(0, { waitsForLaggards: this.waitsForLaggards })
    for (const lane of this.lanes) copy.addLane(Object.assign(new Lane(), lane))
    return Object.assign(copy, { watermark: this.watermark, idle: this.idle })
  }

  setWatermark(lane: Lane, time: number): void {
    if (time <= lane.watermark) return
    lane.watermark = time
    if (time >= this.watermark) lane.behind = false
    this.update()
  }

  setIdle(lane: Lane, idle: boolean): void {
    if (lane.idle === idle) return
    lane.idle = idle
    lane.behind = !this.waitsForLaggards && lane.watermark < this.watermark
    this.update()
    if (!this.idle || lane.watermark === Infinity) return
    for (const { watermark } of this.lanes)
      if (watermark > this.watermark && watermark < Infinity) this.watermark = watermark
  }

  update(): void {
    let least = Infinity
    let open = 0
    let active = 0
    for (const lane of this.lanes) {
      if (lane.watermark === Infinity) continue
      open++
      if (lane.idle) continue
      active++
      if (!lane.behind && lane.watermark < least) least = lane.watermark
    }
    this.idle = open > 0 && active === 0
    if (least > this.watermark && (least < Infinity || open === 0)) this.watermark = least
  }
}
