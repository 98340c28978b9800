// Numbers go to a table with no key, and their running counts by remainder to a table with one.
import { setTimeout as sleep } from 'node:timers/promises'
import { defineJob, ValueStateDescriptor } from 'tailrace'

const SPLITS = 4
const BATCH = 25
const count = new ValueStateDescriptor('count')

export default defineJob(async (env, [settings]) => {
  const { database, url, log, totals, limit, ends } = JSON.parse(settings)
  const { tableSink } = await import(`tailrace/${database}`)
  const source = {
    listSplits: () => Array.from({ length: SPLITS }, (_, split) => String(split)),
    async *read(split, from, signal) {
      for (let at = from ?? 0; at < limit / SPLITS; at += BATCH) {
        const records = Array.from({ length: BATCH }, (_, index) => (at + index) * SPLITS + Number(split))
        yield { records, position: at + BATCH }
        if (!ends) await sleep(20, undefined, { signal })
      }
      if (!ends) await sleep(600_000, undefined, { signal })
    },
  }
  const counted = env
    .fromSource(source)
    .uid('numbers')
    .keyBy((n) => n % 10)
    .process({
      processElement(n, ctx, out) {
        const seen = (ctx.getState(count).value() ?? 0) + 1
        ctx.getState(count).update(seen)
        out.collect({ n, digit: n % 10, seen })
      },
    })
    .uid('count')
  counted.sinkTo(tableSink({ url, table: log })).uid('log')
  counted
    .map(({ digit, seen }) => ({ digit, seen }))
    .sinkTo(tableSink({ url, table: totals, key: ['digit'] }))
    .uid('totals')
})
