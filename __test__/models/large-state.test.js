// The engine keeps state in other forms as it grows. No result may depend on the form.
import test from 'ava'
import fc from 'fast-check'
import { range } from '../support/lists.js'
import { keyedRecords, readAll, stateOperations } from '../support/models/operations.js'
import { replayProgram } from '../support/models/process-model.js'
import { KINDS } from '../support/models/program.js'
import { holds, maybe, oneOf, parallelisms, scripts } from '../support/models/scripts.js'

const push = (key, ...operations) => ({ do: 'push', input: 'a', value: { id: 0, key, operations }, time: 0 })
const toAllKeys = (...operations) => ({ do: 'push', input: 'b', value: { id: 0, operations }, time: 0 })
const compare = { do: 'compare' }
const checkpoint = { do: 'checkpoint' }
const withTtl = (ttl) => Object.fromEntries(KINDS.map((kind) => [kind, { ttl }]))

function matchesModel(t, runs, operations, start) {
  const cases = fc.record({
    script: scripts({ a: keyedRecords(operations, [0, 1]) }, { length: 40 }),
    parallelism: parallelisms,
    ttl: maybe(oneOf({ after: 15, time: 'processing-time' })),
  })
  const end = [{ do: 'restart', parallelism: 2 }, push(0, ...readAll), push(1, ...readAll)]
  return holds(t, runs, cases, async ({ script, parallelism, ttl }) => {
    await replayProgram({ setup: { options: withTtl(ttl) }, script: [...start, ...script, ...end], parallelism })
  })
}

test.serial('values grow beyond 1 MiB and shrink again', (t) =>
  matchesModel(t, 8, stateOperations({ sizes: [undefined, 10, 2000, 70_000, 1_100_000] }), []),
)

test.serial('maps grow beyond 4,096 entries and shrink again', (t) =>
  matchesModel(t, 6, stateOperations({ kinds: ['map'], fills: [5, 4090, 4200] }), [push(0, ['map', 'fill', 0, 4200])]),
)

test.serial('thousands of keys come, change and go between checkpoints', async (t) => {
  const keys = range(17_000).map((i) => (i % 3 === 0 ? `key ${i}` : i))
  const every = (nth, ...operations) => keys.filter((_, i) => i % nth === 0).map((key) => push(key, ...operations))
  const script = [
    ...keys.map((key, i) => push(key, ['value', 'update', [i, i % 2 ? 4 : undefined]])),
    checkpoint,
    ...every(7, ['value', 'change', [1]], ['map', 'put', 1, [2, 3]], ['list', 'add', [3]]),
    checkpoint,
    ...every(5, ['value', 'clear']),
    ...range(2000, 20_000).map((key) => push(key, ['list', 'add', [key]])),
    checkpoint,
    ...every(11, ['value', 'clear'], ['map', 'clear']),
    { do: 'crash', parallelism: 3 },
    toAllKeys(...readAll),
  ]
  const outputs = await replayProgram({ setup: { ordering: 'arrival' }, script })
  t.true(outputs.length > 2 * keys.length)
})

test.serial('changes made in place to large values survive checkpoints', async (t) => {
  const box = (n) => [n, 40_000]
  const keys = range(160)
  const inBatches = (...operations) =>
    keys.flatMap((key) => [push(key, ...operations), ...(key % 8 === 0 ? [compare] : [])])
  const fill = [
    ['value', 'update', box(1)],
    ['list', 'update', [box(2)]],
    ['map', 'put', 0, box(3)],
    ['aggregating', 'add', box(4)],
  ]
  const change = (n) => [
    ['value', 'change', [n]],
    ['list', 'change', 0, [n]],
    ['map', 'change', 0, [n]],
    ['aggregating', 'add', [n]],
  ]
  const script = [
    ...inBatches(...fill),
    ...inBatches(...change(5), ['map', 'put', 1, [1]], ['list', 'add', [2]]),
    checkpoint,
    ...inBatches(...change(6), ['map', 'remove', 1]),
    ...inBatches(...readAll),
    ...inBatches(...change(7)),
    { do: 'restart', parallelism: 2 },
    ...inBatches(...readAll),
  ]
  t.is((await replayProgram({ setup: {}, script })).length, 6 * keys.length)
})
