import assert from 'node:assert/strict'
import test from 'ava'
import fc from 'fast-check'
import { startTestJob } from 'tailrace/testing'
import { range } from '../support/lists.js'
import { fuel, keyedRecords, timerOperations } from '../support/models/operations.js'
import { replayProgram } from '../support/models/process-model.js'
import { holds, int, listOf, oneOf, parallelisms, scripts, weighted } from '../support/models/scripts.js'
import { expectWarnings } from '../support/models/warnings.js'

const warnings = expectWarnings('NO_WATERMARKS', 'EVENT_TIME_STALLED', 'TIMER_CUT_OFF')

const offsets = weighted(
  [6, int(-3, 8)],
  [3, int(-8, 16).map((quarters) => quarters / 4)],
  [1, oneOf(0.1, 1e-9, 300, 70_000, 2 ** 33, -(2 ** 33))],
)

for (const domains of [['Event'], ['Processing'], ['Event', 'Processing']]) {
  test.serial(`${domains.join(' and ')} timers fire as a sorted set would have them`, (t) => {
    const operations = timerOperations(domains, offsets)
    const jumps = fc.record({ do: oneOf('wait'), duration: oneOf(0.5, 400, 100_000) })
    const cases = fc.record({
      setup: fc.record({ onTimer: listOf(operations, 3) }),
      script: scripts({ a: keyedRecords(weighted([5, operations], [1, fuel])) }, { extra: [[1, jumps]] }),
      parallelism: parallelisms,
    })
    return holds(t, 25, cases, async (drawn) => void (await replayProgram(drawn)))
  })
}

for (const domain of ['Event', 'Processing']) {
  test.serial(`thousands of ${domain} timers that are due at once fire before the next record`, async (t) => {
    const push = (key, operations) => ({ do: 'push', input: 'a', value: { id: 0, key, operations }, time: 0 })
    const register = (time) => ['timer', 'register', domain, time]
    const script = [
      ...range(1200).map((key) => push(key, [register(7)])),
      push('hot', [['fuel', 200], ...range(1500).map((i) => register(1 + ((i * 7919) % 1500) / 2))]),
      { do: 'restart', parallelism: 1 },
      domain === 'Event' ? { do: 'watermark', input: 'a', time: 700 } : { do: 'wait', duration: 700 },
      push('hot', []),
      { do: 'restart', parallelism: 3 },
    ]
    const onTimer = [register(-0.25), ['timer', 'delete', domain, 40.25]]
    const outputs = await replayProgram({ setup: { onTimer }, script, parallelism: 2 })
    t.true(outputs.length > 3500)
  })
}

test.serial('at the end, a timer renews itself 1,000 times at most, and the cut is reported', (t) => {
  const chains = fc.array(
    fc.record({ renewals: oneOf(0, 3, 999, 1000, 1001, Infinity), step: oneOf(-1, 0, 0.5, 10) }),
    {
      minLength: 1,
      maxLength: 4,
    },
  )
  return holds(t, 12, fc.tuple(chains, parallelisms), async ([chains, parallelism]) => {
    const fired = chains.map(() => 0)
    const renewing = {
      processElement: (_key, ctx) => ctx.timerService().registerEventTimeTimer(5),
      onTimer(time, ctx) {
        const { renewals, step } = chains[ctx.getCurrentKey()]
        if (fired[ctx.getCurrentKey()]++ < renewals) ctx.timerService().registerEventTimeTimer(time + step)
      },
    }
    const build = (_env, io) =>
      io.output(
        'out',
        io
          .input('a')
          .keyBy((key) => key)
          .process(renewing),
      )
    const job = await startTestJob(build, { parallelism })
    warnings.length = 0
    await Promise.all([...chains.map((_, key) => job.push('a', key, 0)), job.watermark('a', 0), job.end(), job.close()])
    const expected = chains.map(({ renewals }) => 1 + Math.min(renewals, 1000))
    assert.deepEqual(fired, expected)
    assert.equal(warnings.length, Number(chains.some(({ renewals }) => renewals > 1000)))
  })
})
