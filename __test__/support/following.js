// Whole jobs that follow files, and can be stopped and resumed.
import { join } from 'node:path'
import { fileSource, lines, OutputTag, StreamExecutionEnvironment } from 'tailrace'
import { temporaryFolder } from './folders.js'
import { until } from './waiting.js'

function watched(source, run) {
  const [listSplits, read] = [source.listSplits.bind(source), source.read.bind(source)]
  return Object.assign(source, {
    async listSplits() {
      await run.mayList
      run.listings++
      return listSplits()
    },
    async *read(split, from, signal) {
      yield* read(split, from, signal)
      if (!signal.aborted) run.ended++
    },
  })
}

/** `records` and `failed` gather the output of all the runs. */
export class FollowingJob {
  records = []
  failed = []
  /** How many splits have been read to their end. */
  ended = 0
  listings = 0
  /** The files are listed only once this promise has resolved. */
  mayList
  job

  constructor(t, { format = lines(), setsAside = false, wrap = (source) => source, ...options } = {}) {
    Object.assign(this, { format, setsAside, wrap, options, directory: join(temporaryFolder(t), 'state') })
    t.teardown(() => this.job?.cancel().catch(() => {}))
  }

  async start(paths) {
    const env = StreamExecutionEnvironment.getExecutionEnvironment({
      checkpointing: { directory: this.directory, interval: 3_600_000 },
    })
    const source = this.wrap(fileSource(paths, this.format, { follow: true, ...this.options }))
    const stream = env.fromSource(watched(source, this)).uid('files')
    if (this.setsAside) {
      const bad = new OutputTag('bad')
      stream
        .onError(bad)
        .getSideOutput(bad)
        .addSink((failure) => void this.failed.push(failure))
    }
    stream.addSink((record) => void this.records.push(record))
    this.job = await env.executeAsync()
    return this
  }

  async stop() {
    await this.job.stop()
    this.job = undefined
  }

  /** Waits until the files have been listed that many more times. */
  async relisted(times) {
    const wanted = this.listings + times
    await until(() => this.listings >= wanted, { unless: this.job.result })
  }

  /** Waits for that many records, and returns all. */
  async read(count, what = `${count} records`) {
    await until(() => this.records.length >= count, { what, unless: this.job.result, timeoutMs: 30_000 })
    return this.records
  }
}

/** Starts a job, and waits for that many records. */
export async function started(t, paths, count, options) {
  const run = await new FollowingJob(t, options).start(paths)
  await run.read(count)
  return run
}
