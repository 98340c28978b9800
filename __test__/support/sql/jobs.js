// Jobs in the test's own process.
import { setTimeout as sleep } from 'node:timers/promises'
import { StreamExecutionEnvironment } from 'tailrace'

export const warnings = []
process.removeAllListeners('warning').on('warning', (warning) => warnings.push(warning))
export const warningsOf = (code, word) =>
  warnings.filter((warning) => warning.code === `TAILRACE_${code}` && warning.message.includes(word))

/** Gives up if `result`, a job's, is a failure. */
export async function until(condition, result = new Promise(() => {})) {
  while (!(await condition())) await Promise.all([sleep(50), Promise.race([result, undefined])])
}

export const numbers = (count, from = 0) => Array.from({ length: count }, (_, index) => from + index)

export function write(records, sink, options) {
  const env = StreamExecutionEnvironment.getExecutionEnvironment(options)
  env.fromData(records).uid('in').sinkTo(sink).uid('out')
  return env.execute()
}

/** The failure of a job, which must have this code. */
export async function failureOf(t, result, code) {
  const error = await t.throwsAsync(result)
  t.is(error.cause.code, `TAILRACE_${code}`, error.message)
  return error
}

/** `records` grows while the job runs. */
export async function watch(t, source, options) {
  const records = []
  const env = StreamExecutionEnvironment.getExecutionEnvironment(options)
  env
    .fromSource(source)
    .uid('in')
    .addSink((record) => void records.push(record))
  const handle = await env.executeAsync()
  t.teardown(() => handle.cancel().catch(() => {}))
  const has = (count) => until(() => records.length >= count, handle.result)
  return { records, handle, has }
}

export async function firstResult(t, db, options) {
  const { records, handle, has } = await watch(t, db.pollSnapshots({ url: db.url, ...options }))
  await has(1)
  await handle.stop()
  return records[0]
}
