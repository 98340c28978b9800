// Running totals for each user, from one topic to another. Each task notes its process in the folder, and the job waits
// there at the payment 'hold' until the folder has a file `gate`.
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { defineJob, jsonLines } from 'tailrace'
import { kafkaSink, kafkaSource } from 'tailrace/kafka'
import { noteProcess } from './note-process.js'

export default defineJob((env, [broker, from, to, folder]) => {
  const connection = { brokers: [broker], format: jsonLines() }
  env
    .fromSource(kafkaSource({ ...connection, topics: [from], bounded: true }))
    .uid('payments')
    .mapAsync(
      async ({ value }) => {
        while (value.hold && !existsSync(join(folder, 'gate'))) await sleep(20)
        return { user: value.user, amount: value.amount }
      },
      // Room for all, since a barrier waits behind the records that a full operator cannot take.
      { concurrency: 10_000, timeout: 600_000 },
    )
    .uid('gate')
    .keyBy(({ user }) => user)
    .reduce((sum, { user, amount }) => ({ user, amount: sum.amount + amount }))
    .uid('totals')
    .process({
      open: (runtime) => noteProcess(folder, runtime),
      processElement: (total, _ctx, out) => out.collect(total),
    })
    .sinkTo(kafkaSink({ ...connection, topic: to, key: ({ user }) => user }))
    .uid('out')
})
