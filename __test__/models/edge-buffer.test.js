import assert from 'node:assert/strict'
import test from 'ava'
import fc from 'fast-check'
import { EdgeBuffer } from '../../dist/exchange/edge-buffer.js'
import { batchOf } from '../../dist/operators/core/messages.js'
import { range } from '../support/lists.js'
import { holds, int, listOf, oneOf, weighted } from '../support/models/scripts.js'

const RUNNING = 0
/** What the progress table has for a task with no watermark yet, and for one that is idle or has ended. */
const NOT_RUNNING = [-Infinity, Infinity]

const steps = listOf(
  weighted(
    [6, fc.record({ kind: oneOf('records'), length: oneOf(1, 3, 700, 2048), lead: oneOf(NaN, -1, 0, 1, 20, 20, 20) })],
    [4, fc.record({ kind: oneOf('watermark'), rise: int(1, 3) })],
    [1, fc.record({ kind: oneOf('lull', 'idle', 'caughtUp', 'flush') })],
  ),
  40,
)

/** What the steps send, and what comes out of a buffer of task 0. Records are numbered, and stamped `lead` past the watermark. */
function play(steps, siblingWatermark) {
  const progressTable = { watermarkOf: (_node, task) => (task === 0 ? RUNNING : siblingWatermark) }
  const sender = { node: { tasks: 2 }, setup: { taskIndex: 0 }, job: { progressTable } }
  const [sent, received] = [[], []]
  const buffer = new EdgeBuffer(sender, { receive: (_input, message) => received.push(message) })
  let [next, watermark] = [0, 0]
  for (const { kind, length, lead, rise } of [...steps, { kind: 'watermark', rise: Infinity }]) {
    if (kind === 'flush') {
      buffer.flush()
      continue
    }
    if (kind === 'records') {
      const records = range(length).map(() => next++)
      sent.push(batchOf(records, Number.isNaN(lead) ? undefined : records.map(() => watermark + lead)))
    } else sent.push(kind === 'watermark' ? { kind, time: (watermark += rise) } : { kind })
    buffer.receive(0, sent.at(-1))
  }
  return { sent, received }
}

/** Each record and each other signal, in order, with what `see` makes of the watermark before it. */
function seenIn(messages, see) {
  let watermark = -Infinity
  return messages.flatMap(({ kind, time, records, times }) => {
    if (kind === 'records') return records.map((id, at) => `${id} ${times?.[at] ?? NaN} ${see(times?.[at], watermark)}`)
    if (kind === 'watermark') watermark = time
    return kind === 'watermark' && time < Infinity ? [] : [`${kind} ${watermark}`]
  })
}

test('beside a running sender, records and signals keep their order, and a late record meets the same watermark', (t) => {
  const ifLate = (time, watermark) => time <= watermark && watermark
  return holds(t, 100, steps, (steps) => {
    const { sent, received } = play(steps, RUNNING)
    assert.deepEqual(seenIn(received, ifLate), seenIn(sent, ifLate))
    assert.ok(received.every(({ records = [] }) => records.length <= 4096))
  })
})

test('the only running sender keeps every watermark in its place', (t) => {
  const always = (_time, watermark) => watermark
  return holds(t, 100, fc.tuple(steps, oneOf(...NOT_RUNNING)), ([steps, siblingWatermark]) => {
    const { sent, received } = play(steps, siblingWatermark)
    assert.deepEqual(seenIn(received, always), seenIn(sent, always))
  })
})

test('batches on both sides of a watermark leave as one, before the latest watermark', (t) => {
  const pair = [
    { kind: 'records', length: 2, lead: 20 },
    { kind: 'watermark', rise: 1 },
  ]
  t.like(play([...pair, ...pair], RUNNING).received, [
    { records: [0, 1, 2, 3], times: [20, 20, 21, 21] },
    { time: 2 },
    { time: Infinity },
  ])
})
