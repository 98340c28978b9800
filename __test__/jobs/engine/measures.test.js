import test from 'ava'
import fc from 'fast-check'
import { ask, json } from '../../support/dashboard.js'
import { temporaryFolder } from '../../support/folders.js'
import { hosted, inline, logSource, memorySink, metricsOf, run } from '../../support/jobs.js'
import { range, sorted } from '../../support/lists.js'
import { threaded } from '../../support/threads.js'
import { until } from '../../support/waiting.js'

const opening = (open) => (env) =>
  env
    .fromData([])
    .process({ open, processElement() {} })
    .name('fn')
const measured = async (job) => (await (await job).result).metrics.operators.find(({ name }) => name === 'fn')

test('a gauge has a value for each task, which is NaN unless a number was read', async (t) => {
  let isClosed = false
  const open = (runtime) => {
    runtime.gauge('__proto__', () => (isClosed ? -1 : 10 + runtime.taskIndex))
    runtime.gauge('throws', () => runtime.missing.field)
    runtime.gauge('text', () => '1')
    runtime.gauge('rejects', () => Promise.reject(new Error('no')))
    if (runtime.taskIndex === 1) runtime.gauge('second', () => Infinity)
  }
  const close = () => void (isClosed = true)
  const build = (env) =>
    env
      .fromData([])
      .process({ open, close, processElement() {} })
      .name('fn')
  const { gauges } = await measured(hosted(t, build, { parallelism: 2 }))
  const none = [NaN, NaN]
  t.deepEqual(Object.entries(gauges), [
    ['__proto__', [10, 11]],
    ['throws', none],
    ['text', none],
    ['rejects', none],
    ['second', [NaN, Infinity]],
  ])
})

test('a gauge is read when metrics are asked for and at no other time, in a sink too', async (t) => {
  let reads = 0
  const sink = memorySink({ open: (runtime) => runtime.gauge('reads', () => ++reads) })
  const job = await inline(t, (env) =>
    env
      .fromSource(logSource({ log: [1] }))
      .sinkTo(sink)
      .name('sink'),
  )
  for (const expected of [1, 2]) t.deepEqual((await metricsOf(job, 'sink')).gauges, { reads: [expected] })
  t.deepEqual((await job.stop()).metrics.operators[1].gauges, { reads: [reads] })
})

test('a histogram ignores what is not finite, and is NaN without values', async (t) => {
  const open = (runtime) => {
    for (const value of [NaN, Infinity, -Infinity, '1', undefined, 1n]) runtime.histogram('none').update(value)
    for (const value of [3, 3]) runtime.histogram('threes').update(value)
  }
  t.deepEqual((await measured(inline(t, opening(open)))).histograms, {
    none: { count: 0, sum: 0, min: NaN, max: NaN, p50: NaN, p95: NaN, p99: NaN },
    threes: { count: 2, sum: 6, min: 3, max: 3, p50: 3, p95: 3, p99: 3 },
  })
})

test('quantiles over all tasks are within 1%, for values of any sign and size', async (t) => {
  const value = fc.oneof(
    fc.double({ noNaN: true, noDefaultInfinity: true }),
    fc.integer({ min: -300, max: 300 }),
    fc.integer({ min: -300, max: 300 }).map((n) => n * Number.MIN_VALUE),
    fc.constantFrom(0, Number.MAX_VALUE, -Number.MAX_VALUE),
  )
  const samples = fc.sample(fc.array(value, { minLength: 1, maxLength: 200, size: 'max' }), { seed: 1, numRuns: 200 })
  samples.push(range(10_000, -10_000), range(10_000, 1))
  const open = (runtime) =>
    samples.forEach((values, name) => {
      for (const own of values.filter((_, at) => at % 3 === runtime.taskIndex)) runtime.histogram(`${name}`).update(own)
    })
  const { histograms } = await measured(hosted(t, opening(open), { parallelism: 3 }))
  samples.map(sorted).forEach((values, name) => {
    const { count, min, max, ...rest } = histograms[name]
    t.true(count === values.length && min === values[0] && max === values.at(-1))
    for (const percent of [50, 95, 99]) {
      const [exact, found] = [values[Math.ceil((percent * count) / 100) - 1], rest[`p${percent}`]]
      t.true(found === exact || Math.abs(found / exact - 1) <= 0.01, `${found} for ${exact}`)
    }
  })
})

test('a name is of one kind, and a bad argument fails the job', async (t) => {
  const failure = async (open) => (await t.throwsAsync(run(t, opening(open)))).cause.message
  const kinds = ['counter', 'gauge', 'histogram']
  for (const first of kinds) {
    for (const second of kinds.filter((kind) => kind !== first)) {
      const open = (runtime) => [first, first, second].forEach((kind) => runtime[kind]('x', () => 1))
      t.is(await failure(open), `${second}(): 'x' is already a ${first} of this operator. Use another name.`)
    }
  }
  t.regex(await failure((runtime) => runtime.gauge('x', 1)), /must be a function/)
  t.regex(await failure((runtime) => runtime.gauge('x', async () => 1)), /must be synchronous/)
  t.regex(await failure((runtime) => runtime.histogram('')), /the name must be a string/)
})

test('both kinds come from threads to the handle, the dashboard and /metrics', async (t) => {
  const job = await threaded(t, 'replayed', [temporaryFolder(t), '160', 'wait'], { dashboard: { port: 0 } })
  await until(async () => (await metricsOf(job, 'batcher')).histograms.sizes?.count === 20)
  t.like(await metricsOf(job, 'batcher'), {
    gauges: { savedTasks: [0, 0] },
    histograms: { sizes: { sum: 160, p99: 8 } },
  })

  const lines = await until(async () => {
    const { body } = await ask(job.dashboardUrl, '/metrics')
    return body.includes('tailrace_observed_count{operator="batcher",name="sizes"} 20\n') && body.split('\n')
  })
  for (const line of [
    'tailrace_measured{operator="batcher",name="broken",task="1"} NaN',
    '# TYPE tailrace_observed summary',
    'tailrace_observed{operator="batcher",name="sizes",quantile="0.95"} 8',
    'tailrace_observed_sum{operator="batcher",name="sizes"} 160',
  ])
    t.true(lines.includes(line), line)
  const { operators } = (await json(job.dashboardUrl, '/api/job')).view
  t.deepEqual(operators[1].gauges.broken, ['NaN', 'NaN'])
  t.deepEqual(
    operators.flatMap(({ inputs }) => inputs.map(({ routing }) => routing)),
    ['custom', 'shuffle', 'rescale', 'global'],
  )
})
