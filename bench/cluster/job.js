// One workload as a job for a cluster. Its sources and sinks leave the same notes as the Java peer's SharedFolder.
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { defineJob } from 'tailrace'
import { workloads } from '../workloads/index.js'

export default defineJob((env, [workload, records, splits, folder]) => {
  const note = (...fields) => writeFileSync(join(folder, [...fields, process.pid].join('_')), '')
  const { build, hash } = workloads[workload]
  let [outputs, checksum, lastOutputAt] = [0, 0, 0]
  function write(results) {
    let sum = checksum
    for (let i = 0; i < results.length; i++) sum = (sum + hash(results[i])) | 0
    checksum = sum
    outputs += results.length
    lastOutputAt = Date.now()
  }
  const close = () => note('end', lastOutputAt, outputs, checksum)
  const run = { records: Number(records), splits: Number(splits), clock: { start: () => note('start', Date.now()) } }
  build(env, run).sinkTo({ description: 'checksum', open: () => ({ write, close }) })
})
