import assert from 'node:assert/strict'
import test from 'ava'
import fc from 'fast-check'
import { OutputTag } from 'tailrace'
import { CEP, Pattern } from 'tailrace/cep'
import { startTestJob } from 'tailrace/testing'
import { predicates } from '../conformance/jobs/conditions.mjs'
import { KeyModel } from '../support/models/pattern-model.js'
import { patterns, TYPES } from '../support/models/pattern-shapes.js'
import { holds, int, oneOf, parallelisms, weighted } from '../support/models/scripts.js'
import { expectWarnings } from '../support/models/warnings.js'

expectWarnings('PATTERN_PROBLEM', 'PARTIAL_MATCHES_DROPPED')

const ASIDE = new OutputTag('aside')
const LATE = new OutputTag('late')
const PROBLEMS = new OutputTag('problems')

/** A whole job: which patterns are in force, and what waits for the watermark. */
class JobModel {
  out = []
  watermark = -Infinity
  clock = 0
  #inForce = new Map()
  #waiting = []

  constructor({ mode, limit }) {
    this.mode = mode
    this.limit = limit
  }

  push(record, time) {
    if (this.mode === 'processing time') this.#match(record, this.clock)
    else if (time <= this.watermark) this.out.push(`late ${record.id}`)
    else this.#waiting.push({ record, time })
  }

  change(change, time) {
    if (this.mode === 'event-time' && time > this.watermark) return void this.#waiting.push({ change, time })
    const { id, pattern } = change
    const text = JSON.stringify(pattern)
    if (pattern === null) this.#inForce.delete(id)
    else if (this.#inForce.get(id)?.text !== text) this.#inForce.set(id, { pattern, text, keys: new Map() })
  }

  advance(time) {
    if (this.mode === 'processing time') return this.#moveTo((this.clock = time))
    const due = this.#waiting.filter((each) => each.time <= time)
    this.#waiting = this.#waiting.filter((each) => each.time > time)
    this.watermark = time
    for (const each of due.toSorted((a, b) => a.time - b.time || ('record' in a) - ('record' in b))) {
      if ('record' in each) this.#match(each.record, each.time)
      else {
        this.#moveTo(each.time - 1)
        this.change(each.change, each.time)
      }
    }
    this.#moveTo(time)
  }

  #match(record, time) {
    for (const [id, { pattern, keys }] of this.#inForce) {
      if (!keys.has(record.key)) keys.set(record.key, new KeyModel(pattern, this.limit))
      this.#emit(id, record.key, keys.get(record.key), keys.get(record.key).offer(record, time))
    }
  }

  #moveTo(time) {
    for (const [id, { keys }] of this.#inForce)
      for (const [key, model] of keys) this.#emit(id, key, model, model.moveTo(time))
  }

  #emit(id, key, model, results) {
    for (const [kind, run, time] of results) {
      if (kind !== 'too many') this.out.push(`${kind} ${id} ${key} ${JSON.stringify(model.idsOf(run))} at ${time}`)
      else if (this.mode !== 'fixed') this.out.push(`too-many-partial-matches ${id}`)
    }
  }
}

function lineOf(kind, match, ctx) {
  const ids = Object.fromEntries(Object.entries(match).map(([step, records]) => [step, records.map(({ id }) => id)]))
  return `${kind} ${ctx.patternId ?? 'p'} ${ctx.getCurrentKey()} ${JSON.stringify(ids)} at ${ctx.timestamp()}`
}

const jobOf =
  ({ mode, limit, pool }) =>
  (_env, io) => {
    const records = io.input('records').keyBy(({ key }) => key)
    const ordering = mode === 'event-time' ? mode : 'arrival'
    const matches =
      mode === 'fixed'
        ? CEP.pattern(records, Pattern.fromJSON(pool[0], { predicates }))
        : CEP.patterns(records, io.input('changes', { watermarks: mode === 'event-time' }), {
            ordering,
            predicates,
          }).sideOutputProblems(PROBLEMS)
    if (mode === 'processing time') matches.inProcessingTime()
    const results = matches
      .sideOutputLateData(LATE)
      .maxPartialMatches(limit, 'drop-oldest')
      .process({
        processMatch: (match, ctx, out) => out.collect(lineOf('match', match, ctx)),
        processTimedOutMatch: (match, ctx) => ctx.output(ASIDE, lineOf('timeout', match, ctx)),
      })
    const late = results.getSideOutput(LATE).map(({ id }) => `late ${id}`)
    const problems = results.getSideOutput(PROBLEMS).map(({ kind, patternId }) => `${kind} ${patternId}`)
    io.output('out', results.union(results.getSideOutput(ASIDE), late, problems))
  }

const steps = weighted(
  // Long padding makes the buffers pass their limit, and so be compacted.
  [
    24,
    fc.record({
      do: oneOf('push'),
      key: oneOf('x', 'x', 'y', 7),
      t: oneOf(...TYPES),
      n: int(0, 5),
      offset: int(-1, 4),
      padding: oneOf(0, 0, 900),
    }),
  ],
  [7, fc.record({ do: oneOf('advance'), by: oneOf(1, 1, 2, 3, 9) })],
  [
    2,
    fc.record({
      do: oneOf('change'),
      id: oneOf('p', 'q', 'r'),
      pattern: oneOf(0, 1, 2, 3, 'none'),
      offset: int(-1, 6),
    }),
  ],
  [1, fc.record({ do: oneOf('checkpoint', 'restart'), parallelism: parallelisms })],
)

async function play({ script, parallelism, ...spec }) {
  const { mode, pool } = spec
  const model = new JobModel(spec)
  const job = await startTestJob(jobOf(spec), { parallelism })
  let now = 0
  const check = (at) => {
    const got = job.take('out').map(({ value }) => value)
    assert.deepEqual(got.toSorted(), model.out.splice(0).toSorted(), `at step ${at}`)
  }
  const change = (id, pattern, time) => {
    model.change({ id, pattern }, time)
    return mode === 'fixed' || job.push('changes', { id, pattern }, time)
  }
  const advance = async (time) => {
    model.advance(time)
    if (mode === 'processing time') return job.setProcessingTime(time)
    if (mode === 'event-time') await job.watermark('changes', time)
    await job.watermark('records', time)
  }
  try {
    await change('p', pool[0], -1)
    if (mode !== 'fixed') await change('q', pool[1], -1)
    for (const [id, step] of script.entries()) {
      if (step.do === 'push') {
        const record = { id, key: step.key, t: step.t, n: step.n, padding: ' '.repeat(step.padding) }
        model.push(record, now + step.offset)
        await job.push('records', { ...record }, now + step.offset)
      } else if (step.do === 'advance') await advance((now += step.by))
      else if (step.do === 'change' && mode !== 'fixed')
        await change(step.id, pool[step.pattern] ?? null, now + step.offset)
      else if (step.do !== 'change') await job.checkpoint()
      if (step.do === 'restart') await job.restart({ parallelism: step.parallelism })
      check(id)
    }
    if (mode !== 'processing time') model.advance(Infinity)
    await job.end()
    check('the end')
  } finally {
    await job.close()
  }
}

for (const mode of ['fixed', 'arrival', 'event-time', 'processing time']) {
  test.serial(`patterns match the model through restores and rescales: ${mode}`, (t) => {
    const cases = fc.record({
      mode: oneOf(mode),
      limit: oneOf(3, 40, 40),
      pool: fc.array(patterns, { minLength: 4, maxLength: 4 }),
      script: fc.array(steps, { minLength: 30, maxLength: 120, size: 'max' }),
      parallelism: parallelisms,
    })
    return holds(t, 30, cases, play)
  })
}
