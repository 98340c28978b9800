// Whole jobs that follow files, and can be stopped and resumed.
import { join } from 'node:path'
import { fileSource, lines, OutputTag, StreamExecutionEnvironment } from 'tailrace'
import { temporaryFolder } from './folders.js'
import { until } from './waiting.js'

/** `records` and `failed` gather the output of all the runs. */
export class FollowingJob {
  records = []
  failed = []
  job

  constructor(t, { format = lines(), setsAside = false, ...options } = {}) {
    Object.assign(this, { format, setsAside, options, directory: join(temporaryFolder(t), 'state') })
    t.teardown(() => this.job?.cancel().catch(() => {}))
  }

  async start(paths) {
    const env = StreamExecutionEnvironment.getExecutionEnvironment({
      checkpointing: { directory: this.directory, interval: 3_600_000 },
    })
    const stream = env.fromSource(fileSource(paths, this.format, { follow: true, ...this.options })).uid('files')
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

  /** Waits for that many records, and returns all. */
  async read(count, what = `${count} records`) {
    await until(() => this.records.length >= count, { what, unless: this.job.result, timeoutMs: 30_000 })
    return this.records
  }
}
