// What the cases recorded from Flink leave open about a fixed pattern.
import test from 'ava'
import {
  CalendarWindows,
  EventTimeSessionWindows,
  OutputTag,
  registerClass,
  TumblingEventTimeWindows,
  ValueStateDescriptor,
} from 'tailrace'
import { CEP, Pattern } from 'tailrace/cep'
import { startTestJob } from 'tailrace/testing'
import { ascending, inline, logSource, memorySink, metricsOf, run } from '../../support/jobs.js'
import { range } from '../../support/lists.js'
import { is, matching, startMatching, startsWithA, step } from '../../support/patterns.js'
import { until } from '../../support/waiting.js'
import { warned } from '../../support/warnings.js'

const FAILED = new OutputTag('failed')
const aThenB = startsWithA().followedBy('b').where(is('b'))
const not = (name, contiguity = 'notFollowedBy') => step(name, { contiguity })

/** Where Flink's own answers are faulty: the pattern, the input, and the matches and timeouts that the rules give. */
const UNLIKE_FLINK = [
  [[step('a'), step('b', { within: 3 })], undefined, 'a', [], ['1|']],
  [[step('a', { times: { min: 1 } }), not('b')], 4, 'a', ['1'], []],
  [[step('a'), not('b'), not('c')], 5, 'ab', [], []],
  [[step('a'), not('b'), not('c', 'notNext'), step('d')], undefined, 'axbd', [], []],
  [[step('a'), not('b', 'notNext'), step('c', { optional: true })], undefined, 'ab', [], []],
  [[step('a', { times: { min: 1, max: 2 } }), not('b'), step('c')], undefined, 'axbac', ['4|5'], []],
  [
    [step('a'), not('b'), step('c', { times: { min: 1, max: 2 } }), step('d', { contiguity: 'next' })],
    undefined,
    'acxbcd',
    ['1|2,5|6'],
    [],
  ],
]

for (const [steps, within, letters, matches, timeouts] of UNLIKE_FLINK) {
  test(`${steps.map(({ name, contiguity = '' }) => contiguity + name).join(' ')} on ${letters} follows the rules`, async (t) => {
    const job = await startMatching(t, { pattern: Pattern.fromJSON({ steps, within }) })
    await job.play(letters)
    await job.end()
    t.deepEqual([job.values(), job.values('timeouts')], [matches, timeouts])
  })
}

test('a partial match that began before time 0 times out', async (t) => {
  const job = await startMatching(t, { pattern: aThenB.within(4) })
  await job.push('records', { key: 'k', t: 'a', id: 1 }, -2)
  await job.watermark('records', 2)
  t.deepEqual(job.take('timeouts'), [{ value: '1|', timestamp: 2 }])
})

test('records are matched by timestamp and then by arrival, whole or not, and across a checkpoint', async (t) => {
  const pattern = Pattern.of().begin('all', 'skip-past-last-event').times(6).consecutive()
  for (const times of [
    [3, 1, 3, 2, 1, 3],
    [0.3, 0.1, 0.3, 0.2, 0.1, 0.3],
    [3e9, 1, 3e9, 2e9, 1, 3e9],
  ]) {
    for (const saved of [0, 3]) {
      const job = await startMatching(t, { pattern })
      for (const [id, time] of times.entries()) {
        if (id === saved) await job.checkpoint()
        await job.push('records', { key: 'k', id }, time)
      }
      await job.end()
      t.deepEqual(job.values(), ['1,4,3,0,2,5'])
    }
  }
})

test('in processing time, records match as they come and results have no timestamp', async (t) => {
  const job = await startMatching(t, { pattern: aThenB.within(10), configure: (matches) => matches.inProcessingTime() })
  await job.setProcessingTime(100)
  await job.push('records', { key: 'k', t: 'a', id: 1 }, 5000)
  await job.push('records', { key: 'k', t: 'b', id: 2 }, 1)
  await job.push('records', { key: 'k', t: 'a', id: 3 })
  t.deepEqual(job.take('matches'), [{ value: '1|2', timestamp: undefined }])
  await job.setProcessingTime(109)
  t.deepEqual(job.take('timeouts'), [])
  await job.setProcessingTime(110)
  t.deepEqual(job.take('timeouts'), [{ value: '3|', timestamp: undefined }])
})

test('the real clock completes a final notFollowedBy', async (t) => {
  const sink = memorySink()
  const pattern = startsWithA().notFollowedBy('b').within(20)
  const began = Date.now()
  await inline(t, (env) => {
    const matches = CEP.pattern(env.fromSource(logSource({ only: [{ t: 'a' }] })), pattern).inProcessingTime()
    matches.select((_match, ctx) => [ctx.getCurrentKey(), ctx.timestamp() >= began + 20]).sinkTo(sink)
  })
  await until(() => sink.output().length > 0)
  t.deepEqual(sink.output(), [[null, true]])
})

const throwing = startsWithA()
  .next('b')
  .where((record) => {
    if (record.t === '!') throw new Error('no such field')
    return record.t === 'b'
  })

test('a condition that throws fails the job with the key and the record', async (t) => {
  const job = await startMatching(t, { pattern: throwing })
  await t.throwsAsync(job.play('a!'), { message: /'matcher' failed for key 'k' on record .*t: '!'.*: no such field/ })
})

test('with onError, the record is left out as if it had not come', async (t) => {
  const job = await startMatching(t, { pattern: throwing, onError: true })
  await job.play('a!b')
  t.deepEqual(job.values(), ['1|3'])
  t.like(job.take('failed'), [{ value: { record: { id: 2 }, error: 'no such field' }, timestamp: 2 }])
})

test('a condition that returns a promise is refused, though it is not the last', async (t) => {
  const job = await startMatching(t, {
    pattern: startsWithA()
      .where(() => Promise.resolve(false))
      .where(is('a')),
    onError: true,
  })
  await t.throwsAsync(job.play('a'), { message: /A condition returned a promise/ })
})

test('with onError, a function that throws for one match still gets the others', async (t) => {
  const job = await startTestJob((_env, io) => {
    const results = CEP.pattern(io.input('in'), aThenB).select(({ a: [{ id }] }) => (id === 1 ? id.missing.field : id))
    io.output('out', results.onError(FAILED))
    io.output('failed', results.getSideOutput(FAILED))
  })
  t.teardown(() => job.close())
  for (const [id, letter] of ['a', 'a', 'a', 'b'].entries()) await job.push('in', { t: letter, id }, id)
  await job.end()
  t.like(job.take('out'), [{ value: 0 }, { value: 2 }])
  t.like(job.take('failed'), [{ value: { record: { a: [{ id: 1 }], b: [{ id: 3 }] } } }])
})

test('too many partial matches fail a fixed pattern, by its key and its steps', async (t) => {
  const job = await startMatching(t, {
    pattern: aThenB,
    onError: true,
    configure: (matches) => matches.maxPartialMatches(2),
  })
  await job.play('aa')
  const error = await t.throwsAsync(job.play('a'), {
    message: /steps 'a', 'b' has more than 2 partial matches for the key 'k'/,
  })
  t.is(error.cause.code, 'TAILRACE_TOO_MANY_PARTIAL_MATCHES')
})

test("'drop-oldest' keeps the newest, with no timeout for the others", async (t) => {
  const configure = (matches) => matches.maxPartialMatches(2, 'drop-oldest')
  const job = await startMatching(t, { pattern: aThenB.within(50), configure, name: 'crowded' })
  await job.play('aaaab')
  await job.end()
  t.deepEqual([job.values(), job.values('timeouts')], [['3|5', '4|5'], []])
  t.regex(await warned('PARTIAL_MATCHES_DROPPED', 'crowded'), /The oldest were dropped/)
})

test('a pattern that doubles with each record stays bounded, and counts what it drops', async (t) => {
  const pattern = Pattern.of()
    .begin('any')
    .oneOrMore()
    .allowCombinations()
    .followedBy('never')
    .where(() => false)
  const source = logSource({ only: range(301) })
  const job = await inline(t, (env) => {
    const matches = CEP.pattern(env.fromSource(source, ascending()), pattern).maxPartialMatches(1000, 'drop-oldest')
    matches
      .select(() => 0)
      .name('doubling')
      .print()
  })
  const dropped = await until(async () => (await metricsOf(job, 'doubling')).counters.partialMatchesDropped)
  t.true(dropped > 1000)
  source.end()
  await job.result
})

test('a key has no state once its partial matches have ended', async (t) => {
  const log = range(100).flatMap((key) => [{ key, t: 'a', time: 1 }, ...(key % 2 ? [{ key, t: 'b', time: 1 }] : [])])
  const job = await inline(t, (env) => {
    const records = env.fromSource(logSource({ only: log }), ascending({ timestamp: ({ time }) => time }))
    CEP.pattern(
      records.keyBy(({ key }) => key),
      aThenB.within(10),
    )
      .select(() => 0)
      .name('pairs')
      .addSink(() => {})
  })
  const entriesAt = async (time) => {
    log.push({ key: -1, time })
    await until(async () => (await metricsOf(job, 'pairs')).watermark === time - 1)
    return (await metricsOf(job, 'pairs')).stateEntries
  }
  // The last record waits, and a key with a partial match is one entry.
  t.is(await entriesAt(5), 1 + 50)
  t.is(await entriesAt(12), 1)
})

for (const [name, windows] of Object.entries({
  tumbling: TumblingEventTimeWindows.of(1000),
  session: EventTimeSessionWindows.withGap(1000),
  calendar: CalendarWindows.of('month', 'Europe/Paris'),
})) {
  test(`matches that the end of the input releases go into a ${name} window`, async (t) => {
    const sink = memorySink()
    const pattern = Pattern.of()
      .begin('a')
      .notFollowedBy('b')
      .where(() => false)
      .within(60_000)
    await run(t, (env) => {
      const matches = CEP.pattern(env.fromData([1, 2, 3]).assignTimestampsAndWatermarks(ascending()), pattern)
      matches
        .select(({ a: [n] }) => n)
        .windowAll(windows)
        .reduce((sum, n) => sum + n)
        .sinkTo(sink)
    })
    t.deepEqual(sink.output(), [6])
  })
}

class Card {
  constructor(id) {
    this.id = id
  }
}
registerClass('Card', Card)

test('records keep their classes, steps may have any name, and the function may have keyed state', async (t) => {
  const sink = memorySink()
  const pattern = Pattern.of().begin('__proto__').next('constructor')
  let seen
  const fn = {
    open: (runtime) => void (seen = runtime.getState(new ValueStateDescriptor('seen'))),
    processMatch(match, _ctx, out) {
      seen.update((seen.value() ?? 0) + 1)
      out.collect([
        seen.value(),
        ...Object.entries(match).map(([name, [card]]) => `${name} ${card instanceof Card && card.id}`),
      ])
    },
  }
  await run(t, (env) => {
    const cards = env.fromData([1, 2, 3].map((id) => new Card(id)))
    CEP.pattern(cards, pattern).inProcessingTime().process(fn).sinkTo(sink)
  })
  t.deepEqual(sink.output(), [
    [1, '__proto__ 1', 'constructor 2'],
    [2, '__proto__ 2', 'constructor 3'],
  ])
})

test('a record that a step takes must be storable', async (t) => {
  const job = await startMatching(t, { pattern: aThenB })
  await job.push('records', { key: 'k', t: 'a', call() {} }, 1)
  await t.throwsAsync(job.watermark('records', 1), {
    message: /for key 'k'.*State 'partial matches' cannot be saved.*call/s,
  })
})

async function restoredWith(t, before, spec) {
  const job = await startMatching(t, { pattern: before })
  await job.play('aba')
  await job.checkpoint()
  job.values()
  await job.restart({ parallelism: 2, build: matching(spec) })
  return job
}

for (const [what, pattern] of Object.entries({
  'a name': startsWithA().followedBy('c'),
  'a contiguity': startsWithA().next('b'),
  'a count': aThenB.times(2),
  'an optional step': aThenB.optional(),
  'one more step': aThenB.followedBy('c'),
  'one step fewer': startsWithA(),
})) {
  test(`a restore is refused after a change of ${what}`, async (t) => {
    const error = await t.throwsAsync(restoredWith(t, aThenB, { pattern }), {
      message: /'matcher'.*steps\[[12]\] was .*, and is now/,
    })
    t.is(error.cause.code, 'TAILRACE_RESTORE_REFUSED')
  })
}

test('a restore is refused in another time domain', async (t) => {
  const spec = { pattern: aThenB, configure: (matches) => matches.inProcessingTime() }
  await t.throwsAsync(restoredWith(t, aThenB, spec), { message: /saved while it matched in event time/ })
})

test('saved partial matches go by the new conditions and the new durations', async (t) => {
  const changed = await restoredWith(t, aThenB.within(5), {
    pattern: startsWithA().followedBy('b').where(is('c')).within(50),
  })
  await changed.play('bbbbbbbbc')
  t.deepEqual([changed.values(), changed.values('timeouts')], [['3|12'], []])

  const shorter = await restoredWith(t, aThenB, { pattern: aThenB.within(4) })
  await shorter.watermark('records', 7)
  t.deepEqual(shorter.take('timeouts'), [{ value: '3|', timestamp: 7 }])
})

test('held matches come out when the skip strategy is taken away', async (t) => {
  const patternWith = (skip) =>
    Pattern.of()
      .begin('first', skip)
      .followedBy('same')
      .where((record, ctx) => record.t === ctx.getEventsForPattern('first')[0].t)
  const job = await startMatching(t, { pattern: patternWith('skip-to-next') })
  await job.play('abb')
  await job.checkpoint()
  t.deepEqual(job.values(), [])
  await job.restart({ build: matching({ pattern: patternWith('no-skip') }) })
  await job.watermark('records', 4)
  t.deepEqual(job.values(), ['2|3'])
})
