import { inspect } from 'node:util'
import { startOnThisThread } from '../support/on-this-thread.js'
import { CUT, RECORDS, run } from './job.js'

const module = new URL('job.js', import.meta.url)
const takeOutput = () => run.output.splice(0).map((record) => inspect(record, { depth: null, breakLength: Infinity }))

export async function runToEnd(options) {
  Object.assign(run, { until: RECORDS, reached: undefined })
  await (
    await startOnThisThread(module, options)
  ).result
  return takeOutput()
}

/** `atBatch` gets the job after each batch, and whether that was the last. */
export async function runToCut(options, atBatch) {
  const cut = new Promise((resolve, reject) => {
    const reached = async (position) => {
      await Promise.resolve(atBatch?.(await starting, position === CUT)).catch(reject)
      if (position === CUT) resolve()
    }
    Object.assign(run, { until: CUT, reached })
  })
  const starting = startOnThisThread(module, options)
  await cut
  await (await starting).stop()
  return takeOutput()
}
