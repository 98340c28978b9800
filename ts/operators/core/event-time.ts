import type { Input } from '../../graph/nodes.js'
import { isShuffled } from '../../graph/planned.js'
import { timedInputs } from '../../graph/timing.js'
import type { Signal } from './messages.js'
import type { OperatorOutputs } from './operator-outputs.js'
import { type OperatorSetup, type SavedState, sections } from './setup.js'
import { signalsBetween, WatermarkMerger } from './watermark-merger.js'

/** The section `time` of a checkpoint. */
export interface SavedTime {
  watermark: number
  inputs: number[]
}

/**
 * How far one task of an operator has come: its watermark, and whether its input is idle, has caught up or has ended.
 * The operators downstream learn of a change only at `announce`, so that the output which the change causes goes first.
 */
export class EventTime {
  watermark = -Infinity
  idle = false
  caughtUp = false
  ended = false
  /** Has a lane for each input. */
  readonly inputs: WatermarkMerger
  /** What the operators downstream have been told. */
  readonly announced = { watermark: -Infinity, idle: false, caughtUp: false, ended: false }

  private readonly setup: OperatorSetup
  private readonly outputs: OperatorOutputs
  private readonly caughtUpInputs = new Set<number>()
  private readonly endedInputs = new Set<number>()

  constructor(setup: OperatorSetup, outputs: OperatorOutputs) {
    const { node } = setup
    this.setup = setup
    this.outputs = outputs
    this.inputs = new WatermarkMerger(node.inputs.length, { waitsForLaggards: true })
    const timed = timedInputs(node)
    node.inputs.forEach((input, index) => {
      if (!timed.includes(input)) this.inputs.lanes[index].watermark = Infinity
    })
  }

  /** Notes a signal of one input. `watermark` and `idle` are left to the operator, which may make its own. */
  receive(input: number, signal: Exclude<Signal, { kind: 'lull' }>): void {
    const { lanes } = this.inputs
    if (signal.kind === 'watermark') this.inputs.setWatermark(lanes[input], signal.time)
    else if (signal.kind === 'idle') this.inputs.setIdle(lanes[input], signal.idle)
    else if (signal.kind === 'caughtUp') this.caughtUp = this.caughtUpInputs.add(input).size === lanes.length
    else this.ended = this.endedInputs.add(input).size === lanes.length
  }

  /** Sends the gathered records, then a signal for each change since the last call. */
  announce(): void {
    const { announced, outputs } = this
    outputs.flush()
    for (const signal of signalsBetween(announced, this)) outputs.signal(signal)
    announced.watermark = Math.max(announced.watermark, this.watermark)
    announced.idle = this.idle
    if (this.caughtUp && !announced.caughtUp) outputs.signal({ kind: 'caughtUp' })
    if (this.ended && !announced.ended) outputs.signal({ kind: 'end' })
    announced.caughtUp = this.caughtUp
    announced.ended = this.ended
  }

  /** Only watermarks are saved. The sources say the rest again after a restore. */
  save(): SavedTime {
    return { watermark: this.watermark, inputs: this.inputs.lanes.map((lane) => lane.watermark) }
  }

  restore(saved: SavedState): void {
    const times = sections<SavedTime>(saved, 'time')
    const { inputs } = this.setup.node
    this.inputs.lanes.forEach((lane, input) => {
      const watermarks = times.map((time) => time.inputs[input] ?? -Infinity)
      lane.watermark = Math.max(lane.watermark, this.restoredWatermark(watermarks, [inputs[input]]))
    })
    const watermarks = times.map(({ watermark }) => watermark)
    this.watermark = this.inputs.watermark = this.restoredWatermark(watermarks, inputs)
  }

  /**
   * Picks this task's watermark from those that all tasks saved. On keyed and broadcast inputs all had seen the same
   * watermarks. Elsewhere each may have had that of its own splits, which a rescale assigns anew, and which a partitioner
   * that is new in the job mixes. Then only the lowest is safe.
   */
  private restoredWatermark(saved: readonly number[], inputs: readonly Input[]): number {
    const { node, taskIndex } = this.setup
    const edges = inputs.flat()
    if (saved.length === 0) return -Infinity
    if (edges.every(({ routing: { kind } }) => kind === 'hash' || kind === 'broadcast')) return Math.max(...saved)
    const keepsSplits =
      saved.length === node.tasks && !edges.some((edge) => edge.routing.kind !== 'broadcast' && isShuffled([edge]))
    return keepsSplits && saved[taskIndex] < Infinity ? saved[taskIndex] : Math.min(...saved)
  }
}
