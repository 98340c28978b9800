// Jobs in the test's own process, with sources and sinks in memory.
import { StreamExecutionEnvironment, ValueStateDescriptor, WatermarkStrategy } from 'tailrace'
import { moduleAt, temporaryFolder } from './folders.js'
import { into } from './lists.js'
import { builds } from './modules/hosted.js'
import { startOnThisThread } from './on-this-thread.js'
import './warnings.js'

export const HOUR = 3_600_000
export const COUNT = new ValueStateDescriptor('count')

/** Checkpoints that happen only when asked for. */
export const onDemand = (t) => ({ directory: temporaryFolder(t), interval: HOUR })
export const ascending = (options) => WatermarkStrategy.forMonotonousTimestamps({ timestamp: (n) => n, ...options })
export const metricsOf = async (job, name) => (await job.metrics()).operators.find((each) => each.name === name)

export async function inline(t, build, options) {
  const env = StreamExecutionEnvironment.getExecutionEnvironment(options)
  build(env)
  return cancelledAfter(t, await env.executeAsync())
}

export const run = async (t, build, options) => (await inline(t, build, options)).result

/** Runs `build` as a job module, so that it can have any parallelism and still close over the test's variables. */
export async function hosted(t, build, options) {
  const args = [String(builds.push(build) - 1)]
  return cancelledAfter(t, await startOnThisThread(moduleAt('hosted'), { ...options, args }))
}

export function cancelledAfter(t, job) {
  t.teardown(() => job.cancel().catch(() => {}))
  return job
}

/** A source over arrays that the test may add to. A split ends once `ended` has its name. */
export function logSource(logs, { batch = 100, ...rest } = {}) {
  const ended = new Set()
  return {
    end: (...names) => (names.length > 0 ? names : Object.keys(logs)).forEach((name) => ended.add(name)),
    listSplits: () => Object.keys(logs),
    *read(split, position = 0) {
      while (position < logs[split].length || !ended.has(split)) {
        const records = logs[split].slice(position, position + batch)
        position += records.length
        yield { records, position, caughtUp: position === logs[split].length && !ended.has(split) }
      }
    },
    ...rest,
  }
}

export function endedSource(logs, options) {
  const source = logSource(logs, options)
  source.end()
  return source
}

/** A two-phase sink in memory. `hooks` run first in the step of their name. */
export function memorySink(hooks = {}) {
  const published = new Map()
  return {
    output: () => [...published.values()].flat(),
    recover: (runtime) => hooks.recover?.(runtime),
    async open(runtime) {
      await hooks.open?.(runtime)
      const written = []
      return {
        write: (records) => (records.forEach(into(written)), hooks.write?.(records)),
        async prepare(id) {
          await hooks.prepare?.(id)
          if (written.length === 0) return undefined
          return { name: `${runtime.attemptId} ${runtime.taskIndex} ${id}`, records: written.splice(0) }
        },
        close: () => hooks.close?.(),
      }
    },
    async commit({ name, records }) {
      await hooks.commit?.(records)
      published.set(name, records)
    },
  }
}

/** Emits [key, how many records it has had]. */
export const counting = () => ({
  processElement(_record, ctx, out) {
    const count = ctx.getState(COUNT)
    count.update((count.value() ?? 0) + 1)
    out.collect([ctx.getCurrentKey(), count.value()])
  },
})

export function failingOnce(when = () => true) {
  let failed = false
  return (value) => {
    if (failed || !when(value)) return value
    failed = true
    throw new Error('once')
  }
}
