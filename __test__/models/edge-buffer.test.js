import assert from 'node:assert/strict'
import test from 'ava'
import fc from 'fast-check'
import { EdgeBuffer } from '../../dist/exchange/edge-buffer.js'
import { batchOf } from '../../dist/operators/core/messages.js'
import { range } from '../support/lists.js'
import { holds, int, listOf, oneOf, weighted } from '../support/models/scripts.js'

const steps = listOf(
  weighted(
    [6, fc.record({ kind: oneOf('records'), length: int(1, 5), isStamped: fc.boolean() })],
    [4, fc.record({ kind: oneOf('watermark'), after: int(0, 15) })],
    [1, fc.record({ kind: oneOf('lull', 'idle', 'caughtUp', 'flush') })],
  ),
  80,
)

/** The other task's watermark, from that of the task with the buffer. */
const NECK_AND_NECK = (own) => own + 1
const APART = {
  'has no watermark': () => -Infinity,
  'is idle or has ended': () => Infinity,
  'is silent': () => 3,
  'is far ahead': (own) => own + 1000,
}

/** What the steps send, and what comes out of the buffer. Each watermark comes `after` some milliseconds. */
function play(steps, otherFrom) {
  let [next, watermark, now] = [0, 0, 0]
  const progressTable = { watermarkOf: (_node, task) => (task === 0 ? watermark : otherFrom(watermark)) }
  const sender = { node: { tasks: 2 }, setup: { taskIndex: 0 }, job: { progressTable } }
  const [sent, received] = [[], []]
  const buffer = new EdgeBuffer(sender, { receive: (_input, message) => received.push(message) }, () => now)
  const send = (message) => buffer.receive(0, sent[sent.push(message) - 1])
  for (const { kind, length, isStamped, after = 0 } of steps) {
    now += after
    if (kind === 'flush') buffer.flush()
    else if (kind === 'watermark') send({ kind, time: (watermark += after + 1) })
    else if (kind !== 'records') send({ kind })
    else {
      const records = range(length).map(() => next++)
      send(batchOf(records, isStamped ? records.map((id) => 10 * id) : undefined))
    }
  }
  send({ kind: 'watermark', time: Infinity })
  return { sent, received }
}

/** Each record and each signal but the finite watermarks, in order, with the watermark before it. */
function seenIn(messages) {
  let watermark = -Infinity
  return messages.flatMap(({ kind, time, records, times }) => {
    if (kind === 'records') return records.map((id, at) => ({ id, time: times?.[at] ?? NaN, watermark }))
    if (kind === 'watermark') watermark = time
    return time < Infinity ? [] : [{ kind, watermark }]
  })
}

test('in a race, records and signals keep their order, and a watermark falls behind records only', (t) =>
  holds(t, 200, steps, (steps) => {
    const [sent, received] = Object.values(play(steps, NECK_AND_NECK)).map(seenIn)
    const delayed = (seen, at) =>
      'id' in seen ? { ...seen, watermark: Math.min(seen.watermark, received[at].watermark) } : seen
    assert.deepEqual(received, sent.map(delayed))
  }))

for (const [apart, otherFrom] of Object.entries(APART)) {
  test(`every watermark keeps its place while the other task ${apart}`, (t) =>
    holds(t, 200, steps, (steps) => {
      const { sent, received } = play(steps, otherFrom)
      assert.deepEqual(seenIn(received), seenIn(sent))
    }))
}

const record = { kind: 'records', length: 1 }
const watermark = (after) => ({ kind: 'watermark', after })
const outline = ({ received }) => received.map(({ kind, time, records }) => records ?? time ?? kind)

test('in a race, four batches leave as one, before the latest watermark', (t) => {
  const racing = range(5).flatMap(() => [record, watermark(0)])
  const played = play([watermark(0), watermark(20), ...racing], NECK_AND_NECK)
  t.deepEqual(outline(played), [1, [0, 1, 2, 3], 26, [4], 27, Infinity])
})

test('the first watermark after idleness does not wait', (t) => {
  const played = play([watermark(0), watermark(20), { kind: 'idle' }, watermark(0), record], NECK_AND_NECK)
  t.deepEqual(outline(played), [1, 22, 'idle', 23, [0], Infinity])
})
