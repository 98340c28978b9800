// Patterns that change while the job runs.
import test from 'ava'
import { CEP } from 'tailrace/cep'
import { jobStatusOf } from '../../../dist/bundle/internals.js'
import { ascending, hosted, logSource, metricsOf, onDemand } from '../../support/jobs.js'
import { range } from '../../support/lists.js'
import { aThenB, matching, startMatching, step } from '../../support/patterns.js'
import { until } from '../../support/waiting.js'
import { flushWarnings, warningsOf } from '../../support/warnings.js'

const onlyA = { steps: [step('a')] }
const predicates = {
  picky(record) {
    if (record.t === '!') throw new Error('not this one')
    return record.t === 'b'
  },
}
const withPredicate = { steps: [step('a'), { name: 'b', contiguity: 'next', where: { predicate: 'picky' } }] }

test('the patterns that one record completes come in the order of their ids', async (t) => {
  const job = await startMatching(t, {})
  for (const id of ['b', 'a10', 'Z', 'a9', '__proto__'])
    await job.change(id, id === 'a9' ? onlyA : { steps: [step('x', { optional: true }), step('a')] })
  await job.play('a')
  t.deepEqual(job.values(), ['Z: |1', '__proto__: |1', 'a10: |1', 'a9: 1', 'b: |1'])
})

test('a change holds for the records that wait for the watermark, and not for those already matched', async (t) => {
  const job = await startMatching(t, {})
  await job.play('a')
  await job.push('records', { key: 'k', t: 'a', id: 'waiting' }, 9)
  await job.change('p', onlyA)
  await job.watermark('records', 9)
  t.deepEqual(job.values(), ['p: waiting'])
})

test("under 'event-time' ordering a late change applies on arrival", async (t) => {
  const job = await startMatching(t, { options: { ordering: 'event-time' } })
  await job.watermark('changes', 100)
  await job.play('aa')
  await job.change('p', onlyA, 1)
  await job.play('a')
  t.deepEqual(job.values(), ['p: 3'])
})

for (const [change, patternId, message] of [
  [null, undefined, /must be \{ id, pattern \}.*`id` is undefined/],
  [{ id: 7, pattern: onlyA }, undefined, /`id` is 7/],
  [{ id: 'p' }, 'p', /It has no `pattern`/],
  [{ id: 'p', pattern: { steps: [step('a', { where: { gt: [1] } })] } }, 'p', /invalid at steps\[0\]\.where\.gt/],
]) {
  test(`the change ${JSON.stringify(change)} is one problem in three tasks, and changes nothing`, async (t) => {
    const job = await startMatching(t, {}, 3)
    await job.change('p', aThenB())
    await job.play('a')
    await job.push('changes', change, 77)
    const problems = job.take('problems')
    t.like(problems, { length: 1, 0: { value: { kind: 'invalid', patternId, record: change }, timestamp: 77 } })
    t.regex(problems[0].value.message, message)
    await job.play('b')
    t.deepEqual(job.values(), ['p: 1|2'])
  })
}

test('maxPatterns refuses one more, and not a replacement', async (t) => {
  const job = await startMatching(t, { options: { maxPatterns: 1 } }, 2)
  await job.change('p', aThenB())
  await job.change('q', onlyA)
  await job.change('p', onlyA)
  await job.play('a')
  await job.change('p', null)
  await job.change('q', onlyA)
  await job.play('a')
  t.deepEqual(job.values(), ['p: 1', 'q: 2'])
  t.like(job.values('problems'), { length: 1, 0: { kind: 'invalid', patternId: 'q' } })
})

test('a predicate that throws leaves the record out of its own pattern only', async (t) => {
  const job = await startMatching(t, { options: { predicates }, name: 'throwing' })
  await job.change('p', withPredicate)
  await job.change('q', { steps: [step('a'), step('!')] })
  await job.play('aa!!b')
  t.deepEqual(job.values(), ['q: 1|3', 'q: 2|3', 'p: 2|5'])
  t.like(job.take('problems'), {
    length: 2,
    0: { value: { kind: 'predicate-threw', patternId: 'p', record: { id: 3 } }, timestamp: 3 },
  })
})

test('the first problem of each kind and id causes a warning', async (t) => {
  const job = await startMatching(t, { options: { predicates }, name: 'warning' }, 3)
  for (const id of ['p', 'q', 'q']) await job.change(id, 'nonsense')
  await job.change('p', withPredicate)
  for (const key of range(9)) await job.play('a!', key)
  await flushWarnings()
  const subjects = warningsOf('PATTERN_PROBLEM', "'warning'").map(({ message }) =>
    /pattern '(.)'\. (\w+ \w+)/.exec(message).slice(1),
  )
  t.deepEqual(subjects, [
    ['p', 'The pattern'],
    ['q', 'The pattern'],
    ['p', 'A predicate'],
  ])
})

for (const [code, pattern, letters] of [
  ['BAD_PATTERN', { steps: [] }, ''],
  ['PREDICATE_THREW', withPredicate, 'a!'],
  ['TOO_MANY_PARTIAL_MATCHES', aThenB(), 'aaa'],
]) {
  test(`onProblem: 'fail' fails the job with ${code}`, async (t) => {
    const job = await startMatching(t, {
      options: { predicates, onProblem: 'fail' },
      configure: (matches) => matches.maxPartialMatches(2),
    })
    const error = await t.throwsAsync(
      job.change('p', pattern).then(() => job.play(letters)),
      { message: /the pattern 'p'/ },
    )
    t.is(error.cause.code, `TAILRACE_${code}`)
  })
}

test('the limit of partial matches is for each key and pattern', async (t) => {
  const job = await startMatching(t, { configure: (matches) => matches.maxPartialMatches(2) })
  await job.change('p', aThenB())
  await job.change('q', aThenB({ within: 99 }))
  await job.play('aa', 'x')
  await job.play('aaab', 'y')
  t.deepEqual(job.values(), ['p: 4|6', 'p: 5|6', 'q: 4|6', 'q: 5|6'])
  t.deepEqual(
    job.values('problems').map(({ kind, patternId, record }) => `${kind} ${patternId} ${record.id}`),
    ['too-many-partial-matches p 5', 'too-many-partial-matches q 5'],
  )
})

for (const [what, at] of [
  ['in force', -1],
  ['that waits for its time', 50],
]) {
  test(`a restore is refused if a pattern ${what} names a predicate that is gone`, async (t) => {
    const job = await startMatching(t, { options: { predicates, ordering: 'event-time' } })
    await job.change('p', withPredicate, at)
    await job.watermark('changes', 10)
    await job.play('a')
    await job.checkpoint()
    const restart = job.restart({ build: matching({ options: { ordering: 'event-time' } }) })
    await t.throwsAsync(restart, { message: /saved pattern 'p' cannot be restored.*no predicate 'picky'/ })
  })
}

test('a restore under another ordering is refused while changes wait for their time', async (t) => {
  const job = await startMatching(t, { options: { ordering: 'event-time' } })
  await job.change('p', onlyA, 50)
  await job.checkpoint()
  await t.throwsAsync(job.restart({ build: matching({}) }), { message: /wait for their event time/ })
})

test('withdrawing a pattern frees the partial matches of keys that never come again', async (t) => {
  const changes = [
    { id: 'p', pattern: aThenB() },
    { id: 'q', pattern: { steps: [step('c'), step('d')] } },
  ]
  const records = [...range(200).map((key) => ({ key, t: 'a' })), { key: 0, t: 'c' }]
  const job = await hosted(
    t,
    (env) => {
      const keyed = env.fromSource(logSource({ records })).keyBy(({ key }) => key)
      CEP.patterns(keyed, env.fromSource(logSource({ changes })))
        .inProcessingTime()
        .select(() => 0)
        .name('rules')
        .print()
    },
    { parallelism: 2 },
  )
  const hasEntries = (count) => until(async () => (await metricsOf(job, 'rules')).stateEntries === count)
  // Each task has the patterns, and each key with partial matches one entry.
  await hasEntries(2 * 2 + 200)
  changes.push({ id: 'p', pattern: null })
  await hasEntries(2 * 1 + 1)
  changes.push({ id: 'q', pattern: onlyA }, { id: 'bad' })
  await hasEntries(2 * 1)
  t.is((await metricsOf(job, 'rules')).counters.patternProblems, 1)
})

test('a record is late though no pattern is in force', async (t) => {
  const changes = logSource({ changes: [] })
  const job = await hosted(t, (env) => {
    const records = env.fromSource(logSource({ records: [5, 9, 1] }), ascending({ every: 1 }))
    CEP.patterns(records, env.fromSource(changes))
      .select(() => 0)
      .name('none')
      .print()
  })
  t.is(await until(async () => (await metricsOf(job, 'none')).late), 1)
})

test('a record is stored once for all partial matches and patterns, and only while one holds it', async (t) => {
  const large = (letter) => ({ t: letter, text: 'x'.repeat(100_000) })
  const everyPair = {
    steps: [step('a'), step('a2', { where: step('a').where, contiguity: 'followedByAny' }), step('b')],
  }
  const changes = [
    { id: 'early', pattern: { steps: [step('c'), step('d')] } },
    ...range(20).map((n) => ({ id: `p${n}`, pattern: everyPair })),
  ]
  const records = [{ t: 'c' }, ...range(10).map(() => large('a'))]
  const job = await hosted(
    t,
    (env) => {
      const matches = CEP.patterns(env.fromSource(logSource({ records })), env.fromSource(logSource({ changes })))
      matches
        .inProcessingTime()
        .select(() => 0)
        .name('sharing')
        .print()
    },
    { checkpointing: onDemand(t) },
  )
  async function bytesOfCheckpoint() {
    await until(async () => (await metricsOf(job, 'sharing')).recordsIn === records.length + changes.length)
    await job.checkpoint()
    return (await job.metrics()).checkpoints.lastBytes
  }
  const shared = await bytesOfCheckpoint()
  t.true(shared > 1_000_000 && shared < 1_250_000, `${shared} bytes`)

  changes.push(...range(20).map((n) => ({ id: `p${n}`, pattern: null })))
  await until(async () => (await jobStatusOf(job).coordinator.gauges()).every(({ state }) => !(state?.bytes > 100_000)))
  t.true((await bytesOfCheckpoint()) < 20_000)
})
