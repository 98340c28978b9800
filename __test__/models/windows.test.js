import test from 'ava'
import fc from 'fast-check'
import { Model, replay, textOf } from '../support/models/replay.js'
import { holds, int, maybe, oneOf, parallelisms, scripts } from '../support/models/scripts.js'
import { expectWarnings } from '../support/models/warnings.js'
import { applyFunction, keyOf, replayWindows, withIds } from '../support/models/window-model.js'
import { functions, latenesses, shapesIn, windowRecords } from '../support/models/window-shapes.js'

expectWarnings('NO_WATERMARKS', 'WINDOWS_UNFIRED')

/** With 700 bytes of padding, an accumulator grows past 1 KiB and shrinks again. */
const padding = oneOf(0, 700)

for (const domain of ['Event', 'Processing']) {
  for (const [name, shape] of Object.entries(shapesIn(domain))) {
    test.serial(`${name} windows in ${domain.toLowerCase()} time match the model`, (t) => {
      const spec = fc.record({
        shape,
        padding,
        fn: functions,
        all: oneOf(false, false, false, true),
        lateness: domain === 'Event' ? latenesses : oneOf(0),
        early: oneOf(undefined, undefined, undefined, 1, 5, 12),
      })
      const cases = fc.record({ spec, script: scripts({ a: windowRecords }), parallelism: parallelisms })
      return holds(t, domain === 'Event' ? (name === 'sliding' ? 50 : 20) : 12, cases, replayWindows)
    })
  }
}

test.serial('a hot key with hundreds of open windows matches the model', (t) => {
  const records = fc.record({ key: oneOf('hot'), gap: int(1, 4) })
  const cases = fc.record({
    spec: fc.record({
      shape: fc.oneof(...Object.values(shapesIn('Event'))),
      fn: functions,
      lateness: oneOf(0, 300),
      padding,
    }),
    script: scripts({ a: records }, { length: 700, minLength: 500, disorder: 1500, lag: 1200 }),
  })
  return holds(t, 3, cases, replayWindows)
})

class CountModel extends Model {
  ids = new Map()
  #spec

  constructor(spec) {
    super(['a'])
    this.#spec = spec
  }

  onRecord(_input, { key, id }) {
    const { size, slide = size } = this.#spec
    const ids = [...(this.ids.get(textOf(key)) ?? []), id]
    this.ids.set(textOf(key), ids)
    if (ids.length % slide !== 0) return
    this.emit({ key, start: -Infinity, end: Infinity, firing: 'on-time', ids: ids.slice(-size) }, Infinity)
  }
}

test.serial('count windows match the model', (t) => {
  const specs = fc.record({ size: int(1, 6), slide: maybe(int(1, 8)), fn: functions, padding })
  const cases = fc.record({ spec: specs, script: scripts({ a: windowRecords }), parallelism: parallelisms })
  return holds(t, 20, cases, async ({ spec, ...rest }) => {
    const build = (_env, io) => {
      const windowed = withIds(io.input('a')).keyBy(keyOf).countWindow(spec.size, spec.slide)
      io.output('out', applyFunction(windowed, { ...spec, shape: { kind: 'count' } }))
    }
    await replay({ build, model: new CountModel(spec), ...rest })
  })
})
