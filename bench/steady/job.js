// A keyed count whose records carry the time at which they were due. The sink notes how much later each came.
import { setTimeout as sleep } from 'node:timers/promises'
import { getEnvironmentData } from 'node:worker_threads'
import { defineJob, ValueStateDescriptor } from 'tailrace'

const COUNT = new ValueStateDescriptor('count')
const ORIGIN = getEnvironmentData('origin')
const now = () => Number(process.hrtime.bigint() - ORIGIN) / 1e6

/** Gives the records that are due, once a millisecond. Its own wait for the clock counts towards their delay. */
const paced = (length, perSecond) => ({
  async *read(_split, _from, signal) {
    const start = now()
    const dueAt = (index) => start + (1000 * index) / perSecond
    for (let next = 0; next < length;) {
      await sleep(Math.max(1, dueAt(next) - now()), undefined, { signal })
      const records = []
      for (const time = now(); next < length && dueAt(next) <= time; next++)
        records.push({ index: next, user: `user-${next % 10_000}`, due: dueAt(next) })
      yield { records, position: next }
    }
  },
})

export default defineJob((env, [length, perSecond]) => {
  const delays = new Float64Array(getEnvironmentData('delays'))
  const write = (records) => {
    const time = now()
    for (const { index, due } of records) delays[index] = time - due
  }
  env
    .fromSource(paced(Number(length), Number(perSecond)))
    .keyBy(({ user }) => user)
    .process({
      processElement(record, ctx, out) {
        const count = ctx.getState(COUNT)
        count.update((count.value() ?? 0) + 1)
        out.collect(record)
      },
    })
    .sinkTo({ open: () => ({ write }) })
})
