// A script is a list of steps, which replay.js plays on a job and on its model.
import fc from 'fast-check'

export const int = (min, max) => fc.integer({ min, max })
export const oneOf = (...values) => fc.constantFrom(...values)
export const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 2 })
export const listOf = (arbitrary, maxLength) => fc.array(arbitrary, { maxLength, size: 'max' })
export const weighted = (...choices) => fc.oneof(...choices.map(([weight, arbitrary]) => ({ weight, arbitrary })))
export const parallelisms = int(1, 4)

/** Keys of every type, many of which a careless encoding would confuse. */
export const KEYS = [
  1,
  1n,
  '1',
  [1],
  null,
  'null',
  true,
  'true',
  '',
  [],
  [[]],
  ['a', [null, 2n]],
  -1.5,
  2n ** 70n,
  'é😀',
]

/** `crash` goes back to the last checkpoint. `restart` takes one first. */
export const interruptions = ({ crashes = true, upgrades = fc.constant(undefined) } = {}) =>
  weighted(
    [3, fc.constant({ do: 'checkpoint' })],
    [
      2,
      fc.record({
        do: crashes ? oneOf('restart', 'crash') : oneOf('restart'),
        parallelism: parallelisms,
        upgrade: upgrades,
      }),
    ],
  )

/**
 * `records` has an arbitrary for each input. Timestamps and watermarks scatter by `disorder` around a time that drifts
 * up from `from`, in steps of `unit`; watermarks stay `lag` behind it. A record gets its place in the script as its `id`.
 */
export function scripts(
  records,
  { length = 80, minLength = 0, lag = 0, from = -20, unit = 1, disorder = 8, extra = [], ...options } = {},
) {
  const inputs = Object.keys(records)
  const drift = int(0, 2)
  const push = (input) =>
    fc.record({
      do: oneOf('push'),
      input: oneOf(input),
      value: records[input],
      drift,
      offset: int(-disorder, disorder),
    })
  const step = weighted(
    [20, fc.oneof(...inputs.map(push))],
    [7, fc.record({ do: oneOf('watermark'), input: oneOf(...inputs), drift, offset: int(-disorder, 2 - lag) })],
    [4, fc.record({ do: oneOf('wait'), duration: int(0, 8) })],
    [4, fc.constant({ do: 'compare' })],
    [3, interruptions(options)],
    ...extra,
  )
  return fc.array(step, { minLength, maxLength: length, size: 'max' }).map((steps) => {
    let now = 0
    return steps.map(({ drift, offset, ...step }, id) => {
      if (drift === undefined) return step
      now += drift
      const time = from + (now + offset) * unit
      return step.do === 'push' ? { ...step, value: { id, ...step.value }, time } : { ...step, time }
    })
  })
}

/** A seeded, shrinking check. MODEL_SEED and MODEL_EFFORT (a factor on the runs) search further than the suite does. */
export function holds(t, runs, arbitrary, check) {
  const { MODEL_SEED = 1, MODEL_EFFORT = 1 } = process.env
  const options = { seed: Number(MODEL_SEED), numRuns: Math.ceil(runs * MODEL_EFFORT), includeErrorInReport: true }
  return t.notThrowsAsync(fc.assert(fc.asyncProperty(arbitrary, check), options))
}
