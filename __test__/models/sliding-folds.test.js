// Overlapping windows keep small accumulators live. The ids here are text, which stops being small as it grows.
import test from 'ava'
import fc from 'fast-check'
import { SlidingEventTimeWindows } from 'tailrace'
import { startTestJob } from 'tailrace/testing'
import { replay } from '../support/models/replay.js'
import { holds, int, oneOf, parallelisms, scripts } from '../support/models/scripts.js'
import { expectWarnings } from '../support/models/warnings.js'
import { assignerOf, describeWindow, keyOf, LATE, outputWithLate, WindowModel } from '../support/models/window-model.js'
import { latenesses, windowRecords } from '../support/models/window-shapes.js'

expectWarnings('NO_WATERMARKS')

const finish = ({ text }, window) => describeWindow(window, text.trim().split(/ +/).map(Number))
const aggregate = (createAccumulator, add, getResult = (sum) => sum) => ({ createAccumulator, add, getResult })
const empty = () => ({ text: '' })
const appendTo = (sum, { text }) => Object.assign(sum, { text: sum.text + text })

const FOLDS = {
  'changes its accumulator': aggregate(empty, (record, sum) => appendTo(sum, record)),
  'makes a new accumulator': aggregate(empty, (record, sum) => ({ text: sum.text + record.text })),
  'keeps the record': aggregate(empty, (record, sum) => appendTo(record.id % 7 ? sum : { ...sum, record }, record)),
  'folds into a string': aggregate(
    String,
    (record, sum) => sum + record.text,
    (text) => ({ text }),
  ),
  'reduces into its first argument': appendTo,
  'reduces into its second argument': (sum, record) => Object.assign(record, { text: sum.text + record.text }),
}

for (const [name, fold] of Object.entries(FOLDS)) {
  test.serial(`sliding windows whose function ${name} match the model`, (t) => {
    const shape = fc.record({ kind: oneOf('sliding'), size: int(5, 16), slide: int(1, 4), offset: oneOf(0) })
    const spec = fc.record({ shape, lateness: latenesses, width: oneOf(1, 1, 20, 400) })
    const cases = fc.record({ spec, script: scripts({ a: windowRecords }), parallelism: parallelisms })
    return holds(t, 10, cases, async ({ spec: { width, ...given }, ...rest }) => {
      const build = (_env, io) => {
        const windowed = io
          .input('a')
          .map(({ key, id }) => ({ key, id, text: `${id} `.padEnd(width) }))
          .keyBy(keyOf)
          .window(assignerOf(given.shape))
          .allowedLateness(given.lateness ?? 0)
          .sideOutputLateData(LATE.a)
        outputWithLate(io, windowed[fold.add ? 'aggregate' : 'reduce'](fold, finish), ['a'])
      }
      await replay({ build, model: new WindowModel({ ...given, fn: 'aggregate' }), ordered: false, ...rest })
    })
  })
}

test.serial('accumulators stay right when the keys become many, and few again', async (t) => {
  const counting = aggregate(Number, (_record, count) => count + 1)
  const job = await startTestJob((_env, io) => {
    const windowed = io.input('in').keyBy(keyOf).window(SlidingEventTimeWindows.of(100, 2))
    io.output(
      'out',
      windowed.aggregate(counting, (count, { key }) => ({ key, count })),
    )
  })
  t.teardown(() => job.close())
  const pushed = new Map()
  for (const [round, keys] of [3, 3, 700, 3, 3, 3, 3].entries()) {
    for (let key = 0; key < keys; key++) {
      pushed.set(key, (pushed.get(key) ?? 0) + 1)
      await job.push('in', { key }, 40 * round)
    }
    await job.watermark('in', 40 * round)
  }
  await job.watermark('in', 1000)
  const counted = new Map([...pushed.keys()].map((key) => [key, 0]))
  for (const { value } of job.take('out')) counted.set(value.key, counted.get(value.key) + value.count)
  t.deepEqual(counted, new Map([...pushed].map(([key, records]) => [key, 50 * records])))
})
