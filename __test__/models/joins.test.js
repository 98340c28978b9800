import test from 'ava'
import fc from 'fast-check'
import { Model, replay, textOf } from '../support/models/replay.js'
import { holds, int, oneOf, parallelisms, scripts } from '../support/models/scripts.js'
import { expectWarnings } from '../support/models/warnings.js'
import { keyOf, LATE, outputWithLate, replayWindows } from '../support/models/window-model.js'
import { latenesses, shapesIn, windowRecords } from '../support/models/window-shapes.js'

expectWarnings('NO_WATERMARKS', 'WINDOWS_UNFIRED')

const twoInputs = scripts({ a: windowRecords, b: windowRecords })
const hot = oneOf({ key: 'hot', gap: 2 })
const hotInputs = scripts({ a: hot, b: hot }, { length: 900, minLength: 700, disorder: 600, lag: 500 })

for (const fn of ['join', 'coGroup']) {
  for (const domain of ['Event', 'Processing']) {
    test.serial(`${fn} over windows in ${domain.toLowerCase()} time matches the model`, (t) => {
      const shape = fc.oneof(...Object.values(shapesIn(domain)))
      const spec = fc.record({ shape, fn: oneOf(fn), lateness: domain === 'Event' ? latenesses : oneOf(0) })
      const cases = fc.record({ spec, script: twoInputs, parallelism: parallelisms })
      return holds(t, domain === 'Event' ? 25 : 10, cases, replayWindows)
    })
  }
}

test.serial('window joins of a hot key match the model', (t) => {
  const shape = fc.oneof(...Object.values(shapesIn('Event')))
  const spec = fc.record({ shape, fn: oneOf('join', 'coGroup'), lateness: oneOf(0, 100) })
  return holds(t, 2, fc.record({ spec, script: hotInputs }), replayWindows)
})

/** Tries each record against all that are kept. */
class IntervalJoinModel extends Model {
  kept = []
  #lower
  #upper
  #outer

  constructor({ lower, width, lowerExclusive, upperExclusive, form }) {
    super(['a', 'b'])
    this.#lower = lower + Number(lowerExclusive)
    this.#upper = lower + width - Number(upperExclusive)
    this.#outer = { a: form === 'leftOuter' || form === 'fullOuter', b: form === 'rightOuter' || form === 'fullOuter' }
  }

  onRecord(input, { key, id }, time) {
    if (time < this.watermark) return this.emit({ late: input, id }, time)
    const freed = time + Math.max(input === 'a' ? this.#upper : -this.#lower, 0)
    const record = { input, key, id, time, freed, matched: false }
    for (const other of this.kept) {
      const [left, right] = input === 'a' ? [record, other] : [other, record]
      if (other.input === input || right.time < left.time + this.#lower || right.time > left.time + this.#upper)
        continue
      if (textOf(other.key) !== textOf(key)) continue
      left.matched = right.matched = true
      this.#pair(key, { a: left, b: right }, Math.max(left.time, right.time))
    }
    this.kept.push(record)
  }

  onWatermark() {
    for (const record of this.kept) {
      const { input, key, freed, matched } = record
      if (freed <= this.watermark && !matched && this.#outer[input]) this.#pair(key, { [input]: record }, freed)
    }
    this.kept = this.kept.filter(({ freed }) => freed > this.watermark)
  }

  #pair(key, { a, b }, timestamp) {
    this.emit({ key, ids: [a?.id, b?.id], times: [a?.time, b?.time, timestamp] }, timestamp)
  }
}

async function replayIntervalJoin({ spec, ...rest }) {
  const { lower, width, lowerExclusive, upperExclusive, form } = spec
  const build = (_env, io) => {
    let join = io
      .input('a')
      .keyBy(keyOf)
      .intervalJoin(io.input('b').keyBy(keyOf))
      .between(lower, lower + width)
    if (lowerExclusive) join = join.lowerBoundExclusive()
    if (upperExclusive) join = join.upperBoundExclusive()
    if (form !== 'inner') join = join[form]()
    const results = join
      .sideOutputLeftLateData(LATE.a)
      .sideOutputRightLateData(LATE.b)
      .process({
        processElement(left, right, ctx, out) {
          const times = [ctx.getLeftTimestamp(), ctx.getRightTimestamp(), ctx.timestamp()]
          out.collect({ key: ctx.getCurrentKey(), ids: [left?.id, right?.id], times })
          // No other pair may see this.
          for (const record of [left, right]) if (record !== undefined) record.id = 'spoiled'
        },
      })
    outputWithLate(io, results, ['a', 'b'])
  }
  await replay({ build, model: new IntervalJoinModel(spec), ordered: false, ...rest })
}

const intervals = (form) =>
  fc.record({ lower: int(-10, 6), width: int(0, 12), lowerExclusive: fc.boolean(), upperExclusive: fc.boolean(), form })

for (const form of ['inner', 'leftOuter', 'rightOuter', 'fullOuter']) {
  test.serial(`the ${form} interval join matches the model`, (t) =>
    holds(
      t,
      20,
      fc.record({ spec: intervals(oneOf(form)), script: twoInputs, parallelism: parallelisms }),
      replayIntervalJoin,
    ),
  )
}

test.serial('an interval join of a hot key with hundreds of kept records matches the model', (t) =>
  holds(t, 2, fc.record({ spec: intervals(oneOf('fullOuter')), script: hotInputs }), replayIntervalJoin),
)
