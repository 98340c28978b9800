// A test job with one window over the input 'a', whose records are keyed by `key`.
import { startTestJob } from 'tailrace/testing'
import './warnings.js'

export const windowJob = (describe) => (_env, io) =>
  io.output(
    'out',
    describe(
      io.input('a').keyBy(({ key = 'k' }) => key),
      io,
    ),
  )

/** `describe` gets the keyed stream, and returns the results. `feed` pushes each `[record, timestamp]`. */
export async function startWindows(t, describe) {
  const job = await startTestJob(windowJob(describe))
  t.teardown(() => job.close().catch(() => {}))
  return Object.assign(job, {
    feed: (...pairs) => Promise.all(pairs.map(([record, timestamp]) => job.push('a', record, timestamp))),
    values: (output = 'out') => job.take(output).map(({ value }) => value),
    async upgrade(next) {
      await job.checkpoint()
      await job.restart({ build: windowJob(next), parallelism: 2 })
    },
  })
}

/** A window function that gives the firing and the `n` of each record. */
export const listing = (records, { firing }, out) => out.collect(`${firing} ${records.map(({ n }) => n).join()}`)
