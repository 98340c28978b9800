import test from 'ava'
import { CountEvictor, OutputTag, registerClass, SlidingEventTimeWindows, TumblingEventTimeWindows } from 'tailrace'
import { ascending, run } from '../../support/jobs.js'
import { into, range } from '../../support/lists.js'
import { startWindows } from '../../support/windows.js'

class Sale {
  constructor(id, cents, day) {
    Object.assign(this, { id, cents, at: new Date(day) })
  }
}
registerClass('Sale', Sale)

const FAILED = new OutputTag('failed')
const tens = TumblingEventTimeWindows.of(10)
const GROUPS = {
  'a keyed stream': (keyed) => keyed,
  'a window': (keyed) => keyed.window(tens),
  'a window with an evictor': (keyed) => keyed.window(tens).evictor(CountEvictor.of(9)),
  'a count window that slides': (keyed) => keyed.countWindow(9, 1),
}

for (const [name, groupsOf] of Object.entries(GROUPS)) {
  test(`bigint and Date fields of a class, on ${name}`, async (t) => {
    const big = 2n ** 70n
    const sales = [new Sale(1, big, 5), new Sale(2, 1n, 3), new Sale(3, big, 3)]
    const calls = [
      [['sum', 'cents'], new Sale(1, 2n * big + 1n, 5)],
      [['min', 'at'], new Sale(1, big, 3)],
      [['minBy', 'at'], sales[1]],
      [['minBy', 'at', false], sales[2]],
      [['maxBy', 'cents'], sales[0]],
      [['maxBy', 'cents', false], sales[2]],
    ]
    const job = await startWindows(t, (keyed, io) => {
      calls.forEach(([[method, ...args]], at) => io.output(String(at), groupsOf(keyed)[method](...args)))
      return keyed
    })
    for (const sale of sales) {
      await job.feed([sale, 0])
      await job.checkpoint()
      await job.restart()
    }
    await job.end()
    calls.forEach(([call, expected], at) => t.deepEqual(job.values(String(at)).at(-1), expected, call.join()))
  })

  test(`a bad field fails only its own record, the first too, on ${name}`, async (t) => {
    const job = await startWindows(t, (keyed, io) => {
      const sums = groupsOf(keyed).sum('n').onError(FAILED)
      io.output('failed', sums.getSideOutput(FAILED))
      return sums
    })
    await job.feed(...[{}, { n: 1 }, { n: NaN }, { n: '2' }, { n: 2 }].map((record) => [record, 0]))
    await job.end()
    t.deepEqual(job.values().at(-1), { n: 3 })
    const found = job
      .values('failed')
      .map(({ error }) => /^sum\(\): the field 'n' must be .+ it is (.+?)\./.exec(error)[1])
    t.deepEqual(found, ['missing', 'NaN', "'2'"])
  })

  test(`a field of another type fails only its own record, on ${name}`, async (t) => {
    const job = await startWindows(t, (keyed, io) => {
      const sums = groupsOf(keyed).sum('n').onError(FAILED)
      io.output('failed', sums.getSideOutput(FAILED))
      return sums
    })
    await job.feed(...[1, 2n, 3].map((n) => [{ n }, 0]))
    await job.end()
    t.deepEqual(job.values().at(-1), { n: 4 })
    t.deepEqual(
      job.values('failed').map(({ record, error }) => [record, error.includes('of another type')]),
      [[{ n: 2n }, true]],
    )
  })
}

test('two types in one field, an invalid Date and a record without fields are errors', async (t) => {
  for (const [values, message] of [
    [[{ n: 1 }, { n: 2n }], /max\(\): the field 'n' is 2n, which is of another type/],
    [[{ n: new Date(NaN) }], /but it is Invalid Date/],
    [['text'], /the record is no object or array/],
  ]) {
    const job = await startWindows(t, (keyed) => keyed.max('n'))
    const error = await t.throwsAsync(job.feed(...values.map((record) => [record])), { message })
    t.is(error.cause.code, 'TAILRACE_BAD_FIELD')
  }
})

for (const copyRecords of [true, false]) {
  test(`no tuple, small or large, is changed once it is in or out, with copyRecords ${copyRecords}`, async (t) => {
    const tuples = range(8).map((n) => Object.freeze(['x'.repeat((n % 2) * 2000), 1, n]))
    const [running, sliding] = [[], []]
    const build = (env) => {
      const keyed = env
        .fromData(tuples)
        .assignTimestampsAndWatermarks(ascending({ timestamp: (tuple) => tuple[2] }))
        .keyBy(([text]) => text.length)
      keyed.sum('1').addSink(into(running))
      keyed.window(SlidingEventTimeWindows.of(8, 4)).sum('1').addSink(into(sliding))
    }
    await run(t, build, { copyRecords })
    t.deepEqual(
      running.map(([, sum]) => sum),
      [1, 1, 2, 2, 3, 3, 4, 4],
    )
    t.deepEqual(sliding.map(([, sum, first]) => `${sum} from ${first}`).toSorted(), [
      '2 from 0',
      '2 from 1',
      '2 from 4',
      '2 from 5',
      '4 from 0',
      '4 from 1',
    ])
  })
}
