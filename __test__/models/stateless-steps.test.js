// Trees of maps and filters, which work in place and borrow records, against a model that copies at every step.
import test from 'ava'
import fc from 'fast-check'
import { OutputTag } from 'tailrace'
import { ascending, endedSource, run } from '../support/jobs.js'
import { into, range } from '../support/lists.js'

const FAILED = new OutputTag('failed')
const CONSTANT = { n: 7 }
const reused = {}

const STEPS = [
  ['filter', (e) => e.id % 3 !== 0],
  ['filter', (e) => e.id < 400],
  ['filter', (e) => e.inner.n % 2 === 1],
  ['filter', (e) => (e.id % 5 === 0 ? e.missing.n : true)],
  ['filter', (e) => ++e.inner.n % 4 !== 0],
  ['map', (e) => e],
  ['map', (e) => ({ ...e, id: e.id + 1 })],
  ['map', (e) => ({ id: e.id, inner: CONSTANT })],
  ['map', (e) => ({ id: e.id, inner: e.inner, twin: e.inner })],
  ['map', (e) => (e.id % 7 === 0 ? e.missing.n : e)],
  ['map', (e) => ((e.inner.n += 10), e)],
  ['map', (e) => Object.assign(reused, { id: e.id, inner: e.inner })],
]

const { tree } = fc.letrec((tie) => ({
  tree: fc.record({
    steps: fc.array(fc.constantFrom(...STEPS), { minLength: 1, maxLength: 3 }),
    branches: fc.oneof({ maxDepth: 2 }, fc.constant([]), fc.array(tie('tree'), { minLength: 2, maxLength: 3 })),
  }),
}))

const copyOf = (value) => JSON.parse(JSON.stringify(value))
const input = () => range(500).map((id) => ({ id, inner: { n: id >> 1 } }))

/** Adds a list of [record, timestamp] to `lists` for each step's failures and for each leaf. */
function model({ steps, branches }, stamped, lists) {
  for (const [kind, fn] of steps) {
    const failed = []
    stamped = copyOf(stamped).flatMap(([record, time]) => {
      try {
        const result = fn(record)
        return kind === 'map' ? [[copyOf(result), time]] : result ? [[record, time]] : []
      } catch {
        failed.push([record, time])
        return []
      }
    })
    lists.push(failed)
  }
  if (branches.length === 0) lists.push(stamped)
  for (const branch of branches) model(branch, stamped, lists)
  return lists
}

function build({ steps, branches }, stream, lists) {
  const gather = (from, recordOf) => {
    const add = into(lists[lists.push([]) - 1])
    from.process({
      processElement(element, ctx) {
        add([copyOf(recordOf(element)), ctx.timestamp()])
        recordOf(element).inner.n = -1
      },
    })
  }
  for (const [kind, fn] of steps) {
    stream = stream[kind](fn).onError(FAILED)
    gather(stream.getSideOutput(FAILED), ({ record }) => record)
  }
  if (branches.length === 0) gather(stream, (record) => record)
  for (const branch of branches) build(branch, stream, lists)
}

test('no step sees what another does to its records, and each keeps its timestamp', async (t) => {
  for (const branches of fc.sample(fc.array(tree, { minLength: 1, maxLength: 2 }), { seed: 14, numRuns: 25 })) {
    const root = { steps: [], branches }
    const lists = []
    const watermarks = ascending({ timestamp: ({ id }) => 1e12 + id, every: 170 })
    await run(t, (env) => build(root, env.fromSource(endedSource({ all: input() }, { batch: 200 }), watermarks), lists))
    const stamped = input().map((record) => [record, 1e12 + record.id])
    t.is(JSON.stringify(lists), JSON.stringify(model(root, stamped, [])))
  }
})

test('steps that only read copy only the records that pass them', async (t) => {
  const copied = new Set()
  const counted = (id) => ({
    id,
    get isCopied() {
      return copied.add(id).has(id)
    },
  })
  await run(t, (env) => {
    const records = env.fromSource(endedSource({ all: range(100).map(counted) }))
    records
      .filter((e) => e.id < 10)
      .map((e) => ({ e }))
      .filter(({ e }) => e.id < 3)
      .addSink(() => {})
    records.addSink(() => {})
  })
  t.deepEqual([...copied], [0, 1, 2])
})
