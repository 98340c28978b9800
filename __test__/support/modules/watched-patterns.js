// A job that stays open with partial matches, a held match, a waiting record and a problem. Its ids and names are markup.
import { once } from 'node:events'
import { defineJob, WatermarkStrategy } from 'tailrace'
import { CEP } from 'tailrace/cep'

export const ID = '<img src=x onerror="window.injected=1"><b>"id"</b>'
export const STEP = '<i>step</i>'

const sameAsFirst = { eq: [{ field: 't' }, { first: STEP, field: 't' }] }
const CHANGES = [
  {
    id: ID,
    pattern: { steps: [{ name: STEP }, { name: 'again', where: sameAsFirst }], within: 5000, skip: 'skip-to-next' },
  },
  { id: 'broken', pattern: { steps: [{ name: 'a', where: { gt: [1] } }] } },
]
const RECORDS = [
  ['x', 'a', 1000],
  ['x', 'a', 2000],
  ['y', 'a', 8000],
  ['y', 'b', 9000],
  ['y', 'b', 10_000],
  ['y', 'c', 11_000],
].map(([key, t, time]) => ({ key, t, time }))

const records = {
  async *read(_split, from, signal) {
    yield { records: from ? [] : RECORDS, position: 1, caughtUp: true }
    if (!signal.aborted) await once(signal, 'abort')
  },
}

export default defineJob((env) => {
  const byTime = WatermarkStrategy.forMonotonousTimestamps({ timestamp: ({ time }) => time })
  const keyed = env.fromSource(records, byTime).keyBy(({ key }) => key)
  CEP.patterns(keyed, env.fromData(CHANGES))
    .select(() => 0)
    .uid('rules')
    .addSink(() => {})
})
