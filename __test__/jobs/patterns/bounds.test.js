// What keeps a pattern, a change or a flood of problems from taking a job down.
import test from 'ava'
import { CEP, Pattern } from 'tailrace/cep'
import { coversOf } from '../../../dist/patterns/cover.js'
import { ascending, run } from '../../support/jobs.js'
import { range } from '../../support/lists.js'
import { aThenB, startMatching, step } from '../../support/patterns.js'
import { flushWarnings, warningsOf } from '../../support/warnings.js'

/** Each `a` begins a run, and all runs take every later one. */
const squared = { steps: [step('a', { times: { min: 1 }, consecutive: true }), step('b', { contiguity: 'next' })] }

test('partial matches that hold too many records lose their oldest, and the others still match', async (t) => {
  const job = await startMatching(t, {})
  await job.change('p', { ...squared, skip: 'skip-past-last-event' })
  await job.play('a'.repeat(2200))
  t.regex(job.values('problems')[0].message, /more than 1000000 records in its partial matches for the key 'k'/)
  await job.play('b')
  const [match, ...others] = job.values()
  const first = Number(/\d+/.exec(match))
  t.true(first > 1)
  t.deepEqual([match, others], [`p: ${range(2201 - first).map((at) => first + at)}|2201`, []])
})

test('a fixed pattern whose partial matches hold too many records fails the job', async (t) => {
  const job = await startMatching(t, { pattern: Pattern.fromJSON(squared) })
  const error = await t.throwsAsync(job.play('a'.repeat(2200)), { message: /more than 1000000 records/ })
  t.is(error.cause.code, 'TAILRACE_TOO_MANY_PARTIAL_MATCHES')
})

test('an id that is too long is a problem, and withdrawing it does nothing', async (t) => {
  const job = await startMatching(t, {})
  const longest = '\ud800'.repeat(10_000)
  await job.change('x'.repeat(70_000), null)
  await job.change('x'.repeat(70_000), aThenB())
  await job.change(longest, aThenB())
  await job.play('ab')
  t.deepEqual(job.values(), [`${longest}: 1|2`])
  t.like(job.values('problems'), { length: 1, 0: { kind: 'invalid' } })
})

test('a pattern in force has its warning after a flood of invalid ids', async (t) => {
  const job = await startMatching(t, { name: 'flooded', configure: (matches) => matches.maxPartialMatches(1) })
  await Promise.all(range(2100).map((id) => job.change(`bad ${id}`, 'nonsense')))
  await job.change('real', aThenB())
  await job.play('aa')
  await flushWarnings()
  const messages = warningsOf('PATTERN_PROBLEM', "'flooded'").map(({ message }) => message)
  t.is(messages.length, 2002)
  t.regex(messages[2000], /problems with 2000 ids/)
  t.regex(messages[2001], /'real' has more than 1 partial/)
})

test('many patterns match the same before and after their index is built', async (t) => {
  const job = await startMatching(t, {})
  for (const id of range(50)) await job.change(`other ${id}`, { steps: [step(`t${id}`)] })
  await job.change('p', aThenB())
  await job.play('xab'.repeat(200))
  t.deepEqual(
    job.values(),
    range(200).map((at) => `p: ${3 * at + 2}|${3 * at + 3}`),
  )
})

test('long lists and long field names are left out of the index', (t) => {
  const list = (length, field = 'n') => ({ name: 's', where: { in: [{ field }, range(length)] } })
  const sizes = (...steps) => coversOf({ steps }, () => 1).map((cover) => cover?.length)
  t.deepEqual(sizes(list(997), list(3)), [997, 3])
  t.deepEqual(sizes(list(998), list(3)), [undefined, 3])
  t.deepEqual(sizes(list(3, 'n'.repeat(1000))), [undefined])
})

test('slow matches let the event loop run between them', async (t) => {
  const blocker = new Int32Array(new SharedArrayBuffer(4))
  const stretches = []
  let stretch = 0
  await run(t, (env) => {
    const numbers = env.fromData(range(500)).assignTimestampsAndWatermarks(ascending())
    CEP.pattern(
      numbers.keyBy((n) => n % 7),
      Pattern.of().begin('any'),
    ).process({
      processMatch() {
        if (stretch++ === 0) setImmediate(() => (stretches.push(stretch), (stretch = 0)))
        Atomics.wait(blocker, 0, 0, 1)
      },
    })
  })
  t.true(stretches.length > 2)
})
