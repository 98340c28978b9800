// Small pattern jobs on the test host. A record is { key, t, id }, and `t` is what a step asks for.
import { OutputTag } from 'tailrace'
import { CEP, Pattern } from 'tailrace/cep'
import { startTestJob } from 'tailrace/testing'
import './warnings.js'

const TIMEOUTS = new OutputTag('timeouts')
const PROBLEMS = new OutputTag('problems')
const FAILED = new OutputTag('failed')

export const is = (t) => (record) => record.t === t
export const step = (name, fields) => ({ name, where: { eq: [{ field: 't' }, name] }, ...fields })
export const aThenB = (fields) => ({ steps: [step('a'), step('b')], ...fields })
export const startsWithA = (skip) => Pattern.of().begin('a', skip).where(is('a'))

function textOf(match, { patternId }) {
  const steps = Object.values(match).map((records) => records.map(({ id }) => id).join())
  return `${patternId === undefined ? '' : `${patternId}: `}${steps.join('|')}`
}

/** `pattern` is a fixed one. Without it the input 'changes' has them, and `options` are those of `CEP.patterns`. */
export const matching =
  ({ pattern, options, configure, onError, name = 'matcher' }) =>
  (_env, io) => {
    const records = io.input('records').keyBy(({ key }) => key)
    const changes = pattern ? undefined : io.input('changes', { watermarks: options?.ordering === 'event-time' })
    const matches = pattern
      ? CEP.pattern(records, pattern)
      : CEP.patterns(records, changes, options).sideOutputProblems(PROBLEMS)
    configure?.(matches)
    const results = matches
      .process({
        processMatch: (match, ctx, out) => out.collect(textOf(match, ctx)),
        processTimedOutMatch: (match, ctx) => ctx.output(TIMEOUTS, textOf(match, ctx)),
      })
      .uid(name)
    if (onError) results.onError(FAILED)
    io.output('matches', results)
    for (const tag of [TIMEOUTS, PROBLEMS, FAILED]) io.output(tag.id, results.getSideOutput(tag))
  }

export async function startMatching(t, spec, parallelism = 1) {
  const job = await startTestJob(matching(spec), { parallelism })
  t.teardown(() => job.close().catch(() => {}))
  let time = 0
  return Object.assign(job, {
    values: (output = 'matches') => job.take(output).map(({ value }) => value),
    change: (id, pattern, at) => job.push('changes', { id, pattern }, at),
    /** One record for each letter, each 1 ms after the last and with that time as its id; then the watermark. */
    async play(letters, key = 'k') {
      await Promise.all(Array.from(letters, (letter) => job.push('records', { key, t: letter, id: ++time }, time)))
      await job.watermark('records', time)
    },
  })
}
