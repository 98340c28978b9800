import test from 'ava'
import fc from 'fast-check'
import { WatermarkMerger } from '../../dist/operators/core/watermark-merger.js'

/** The merger's rules, applied by looking at every lane. */
class PlainMerger {
  watermark = -Infinity
  idle = false
  lanes = []

  constructor(waitsForLaggards) {
    this.waitsForLaggards = waitsForLaggards
  }

  addLane() {
    this.lanes.push({ watermark: -Infinity, idle: false, behind: false })
    return this.lanes.at(-1)
  }

  removeLane(lane) {
    this.lanes = this.lanes.filter((other) => other !== lane)
  }

  setWatermark(lane, time) {
    if (time <= lane.watermark) return
    lane.watermark = time
    if (time >= this.watermark) lane.behind = false
    this.update()
  }

  setIdle(lane, idle) {
    if (lane.idle === idle) return
    Object.assign(lane, { idle, behind: !this.waitsForLaggards && lane.watermark < this.watermark })
    this.update()
    if (this.idle && lane.watermark < Infinity)
      this.watermark = Math.max(this.watermark, ...this.open().map(({ watermark }) => watermark))
  }

  update() {
    const active = this.open().filter(({ idle }) => !idle)
    const lowest = Math.min(...active.filter(({ behind }) => !behind).map(({ watermark }) => watermark))
    this.idle = this.open().length > 0 && active.length === 0
    if (lowest < Infinity || this.open().length === 0) this.watermark = Math.max(this.watermark, lowest)
  }

  open() {
    return this.lanes.filter(({ watermark }) => watermark < Infinity)
  }
}

const step = fc.record({
  call: fc.constantFrom('setWatermark', 'setWatermark', 'setWatermark', 'setIdle', 'setIdle', 'add', 'remove', 'end'),
  lane: fc.nat(),
  number: fc.nat(40),
})

function apply(merger, lanes, { call, lane, number }) {
  const at = lane % lanes.length
  if (call === 'add' || lanes.length === 0) lanes.push(merger.addLane())
  else if (call === 'remove') merger.removeLane(...lanes.splice(at, 1))
  else if (call === 'setIdle') merger.setIdle(lanes[at], number % 2 === 0)
  else merger.setWatermark(lanes[at], call === 'end' ? Infinity : number)
  return [merger.watermark, merger.idle, merger.lanes.length]
}

test('the merger follows its rules as lanes rise, idle, end, come and go', (t) => {
  const property = fc.property(
    fc.boolean(),
    fc.array(step, { minLength: 40, maxLength: 80 }),
    (waitsForLaggards, steps) => {
      const [real, plain] = [new WatermarkMerger(0, { waitsForLaggards }), new PlainMerger(waitsForLaggards)].map(
        (merger) => {
          const lanes = [merger.addLane(), merger.addLane(), merger.addLane()]
          return steps.map((each) => apply(merger, lanes, each))
        },
      )
      return JSON.stringify(real.map(String)) === JSON.stringify(plain.map(String))
    },
  )
  t.notThrows(() => fc.assert(property, { seed: 1, numRuns: 500 }))
})
