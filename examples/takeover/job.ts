// Finds account takeovers, by patterns from a file that the job follows. Each line adds, replaces or withdraws one.
//
//   tailrace run examples/takeover/job.ts --dashboard 8081 [-- PATTERNS]
//
// While it runs, edit a line of patterns.jsonl or add one, such as:
//
//   {"id":"new payee","pattern":{"steps":[{"name":"added","where":{"eq":[{"field":"type"},"new payee"]}},{"name":"moved","contiguity":"next","where":{"gt":[{"field":"amount"},1000]}}],"within":60000}}
//   {"id":"guessed password","pattern":null}
import { fileURLToPath } from 'node:url'
import { defineJob, type FailedRecord, fileSource, jsonLines, OutputTag, WatermarkStrategy } from 'tailrace'
import { CEP, type PatternChange, type PatternProblem } from 'tailrace/cep'
import { type Activity, activity } from './activity.js'

const unreadable = new OutputTag<FailedRecord>('unreadable')
const problems = new OutputTag<PatternProblem>('problems')

export default defineJob((env, [file = fileURLToPath(new URL('patterns.jsonl', import.meta.url))]) => {
  const changes = env
    .fromSource(fileSource(file, jsonLines<PatternChange>(), { follow: true }))
    .uid('patterns')
    // A slip in the file must not stop the job.
    .onError(unreadable)
  const byUser = env
    .fromSource(activity, WatermarkStrategy.forMonotonousTimestamps<Activity>({ timestamp: ({ time }) => time }))
    .uid('activity')
    .keyBy(({ user }) => user)

  const alerts = CEP.patterns(byUser, changes)
    .sideOutputProblems(problems)
    .select((match, ctx) => {
      const events = Object.values(match).flat()
      const story = events.map(({ type, amount }) => (amount === undefined ? type : `${type} of ${amount}`))
      return { alert: ctx.patternId, user: ctx.getCurrentKey(), story: story.join(', '), meta: ctx.meta }
    })
    .uid('takeovers')
  alerts.print().name('alerts')

  const invalid = alerts
    .getSideOutput(problems)
    .map(({ patternId, message }) => ({ problem: message, in: `${patternId}` }))
  const notJson = changes.getSideOutput(unreadable).map(({ error, where }) => ({ problem: error, in: where }))
  invalid.union(notJson).print().name('problems')
})
