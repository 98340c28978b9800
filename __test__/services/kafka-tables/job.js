// Kafka into both databases: each row to a table with no key, and each key's latest count to a table with one.
import { defineJob } from 'tailrace'
import { counted } from '../kafka/jobs/count.js'

export default defineJob(async (env, [settings]) => {
  const { brokers, input, targets } = JSON.parse(settings)
  const rows = counted(env, { brokers }, input)
  for (const { name, url, log, totals } of targets) {
    const { tableSink } = await import(`tailrace/${name}`)
    rows.sinkTo(tableSink({ url, table: log })).uid(`${name} log`)
    rows.sinkTo(tableSink({ url, table: totals, key: ['name'] })).uid(`${name} totals`)
  }
})
