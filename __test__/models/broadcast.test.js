import test from 'ava'
import fc from 'fast-check'
import { startTestJob } from 'tailrace/testing'
import {
  forEachKind,
  fuel,
  keyedRecords,
  mapOperations,
  readAll,
  stateOperations,
  tableReads,
  timerOperations,
  ttls,
} from '../support/models/operations.js'
import { ProcessModel, replayProgram } from '../support/models/process-model.js'
import { jobOf, TABLE } from '../support/models/program.js'
import { assertSameOutput, Model, replay } from '../support/models/replay.js'
import {
  holds,
  int,
  interruptions,
  listOf,
  maybe,
  oneOf,
  parallelisms,
  scripts,
  weighted,
} from '../support/models/scripts.js'
import { expectWarnings } from '../support/models/warnings.js'

expectWarnings('NO_WATERMARKS', 'LATE_RECORDS')

const small = { sizes: [undefined, 5, 1100], fills: [3, 40] }
const operations = weighted([4, tableReads], [4, stateOperations(small)], [3, timerOperations(['Event'])], [1, fuel])
const records = keyedRecords(operations)
const rules = fc.record({
  operations: listOf(weighted([4, mapOperations('table', small)], [1, stateOperations(small)]), 3),
})
const onTimer = listOf(operations, 2).map((some) => [['table', 'read'], ...readAll, ...some])
const catchingUp = [[2, oneOf({ do: 'caughtUp', input: 'b' })]]

function matchesModel(t, runs, Kind, setups, script) {
  const cases = fc.record({ setup: fc.record(setups), script, parallelism: parallelisms })
  return holds(t, runs, cases, async (drawn) => void (await replayProgram({ ...drawn, Kind })))
}

test.serial('broadcast state is what a plain Map would hold, in its order', (t) => {
  const changes = fc.record({ operations: listOf(mapOperations('table'), 4) })
  const readers = keyedRecords(tableReads).map(({ key, operations }) => ({
    key,
    operations: [['table', 'read'], ...operations],
  }))
  return matchesModel(t, 20, ProcessModel, { ordering: oneOf('arrival') }, scripts({ a: readers, b: changes }))
})

/** Input 'a' waits, watermarks and all, until 'b' has caught up since the last start. */
const bootstrapped = (Base) =>
  class extends Base {
    held = []
    caughtUp = false

    onRecord(input, value, time) {
      if (input === 'a' && !this.caughtUp) this.held.push({ value, time })
      else super.onRecord(input, value, time)
    }

    setWatermark(input, time) {
      if (input === 'a' && !this.caughtUp) this.held.push({ time })
      else super.setWatermark(input, time)
    }

    onCaughtUp() {
      this.caughtUp = true
      for (const { value, time } of this.held.splice(0)) {
        if (value === undefined) this.setWatermark('a', time)
        else this.onRecord('a', value, time)
      }
    }

    end(input) {
      super.end(input)
      if (input === 'b') this.onCaughtUp()
    }

    onRestore() {
      this.caughtUp = false
      super.onRestore()
    }
  }

test.serial("'bootstrap' holds keyed records in order, across checkpoints and rescales", (t) =>
  matchesModel(
    t,
    25,
    bootstrapped(ProcessModel),
    { ordering: oneOf('bootstrap'), onTimer },
    scripts({ a: records, b: rules }, { extra: catchingUp }),
  ),
)

test.serial("'bootstrap' releases each record without a key once, across checkpoints and rescales", (t) => {
  class LastRule extends Model {
    rule = undefined

    onRecord(input, { id }, time) {
      if (input === 'b') this.rule = id
      else this.emit({ id, rule: this.rule }, time)
    }
  }
  const build = (_env, io) => {
    const stream = io.input('a').rebalance()
    const results = stream.connect(io.input('b', { caughtUp: false }).broadcast(TABLE)).process({
      processElement: ({ id }, ctx, out) => out.collect({ id, rule: ctx.getBroadcastState(TABLE).get('rule') }),
      processBroadcastElement: ({ id }, ctx) => ctx.getBroadcastState(TABLE).put('rule', id),
    })
    io.output('out', results)
  }
  const cases = fc.record({
    script: scripts({ a: oneOf({}), b: oneOf({}) }, { extra: catchingUp }),
    parallelism: parallelisms,
  })
  return holds(t, 15, cases, async (drawn) => {
    await replay({ ...drawn, build, model: new (bootstrapped(LastRule))(['a', 'b']), ordered: false })
  })
})

/** Sorts all that the watermark has passed by timestamp, and on a tie: broadcast, records, timers. */
class SortingModel extends ProcessModel {
  waiting = []

  onRecord(input, value, time) {
    if (time <= this.watermark) super.onRecord(input, value, time)
    else this.waiting.push({ input, value, time })
  }

  onWatermark() {
    this.waiting.sort((x, y) => x.time - y.time || y.input.localeCompare(x.input))
    while (this.waiting[0]?.time <= this.watermark) {
      const { input, value, time } = this.waiting.shift()
      this.fire('Event', (timer) => timer < time)
      // The latest watermark before which this record would still have been on time.
      this.reach(time - 1)
      super.onRecord(input, value, time)
    }
    super.onWatermark()
  }
}

const inEventTime = {
  ordering: oneOf('event-time'),
  showsWatermark: oneOf(false),
  onTimer,
  options: maybe(forEachKind(fc.record({ ttl: ttls('event-time') }))),
}

test.serial("'event-time' applies both inputs and the timers in order, and late records on arrival", (t) =>
  matchesModel(t, 25, SortingModel, inEventTime, scripts({ a: records, b: rules })),
)

test.serial("'event-time' gives one result, however the inputs interleave and wherever the watermarks fall", (t) => {
  const stamped = (values) => listOf(fc.record({ value: values, time: int(0, 30) }), 20)
  const moves = weighted(
    [8, fc.record({ do: oneOf('push'), input: oneOf('a', 'b') })],
    [5, fc.record({ do: oneOf('watermark'), input: oneOf('a', 'b'), lag: int(1, 3) })],
    [1, interruptions({ crashes: false })],
  )
  const nearlySorted = (events) =>
    events
      .toSorted((x, y) => (x.time >> 2) - (y.time >> 2))
      .map(({ value, time }, id) => ({ value: { id, ...value }, time }))
  const inputs = fc.record({ a: stamped(records).map(nearlySorted), b: stamped(rules).map(nearlySorted) })
  const schedules = fc.array(fc.tuple(parallelisms, listOf(moves, 80)), { minLength: 3, maxLength: 3 })

  return holds(t, 10, fc.tuple(fc.record(inEventTime), inputs, schedules), async ([setup, events, schedules]) => {
    const model = new SortingModel(setup)
    for (const input of ['a', 'b']) for (const { value, time } of events[input]) model.onRecord(input, value, time)
    for (const input of ['a', 'b']) model.end(input)
    const expected = model.take()

    for (const [parallelism, schedule] of schedules) {
      const job = await startTestJob(jobOf(setup), { parallelism })
      const left = { a: [...events.a], b: [...events.b] }
      const push = (input, count) => left[input].splice(0, count).map(({ value, time }) => job.push(input, value, time))
      const calls = schedule.flatMap(({ do: action, input, lag, parallelism }) => {
        if (action === 'push') return push(input, 1)
        if (action === 'watermark')
          return job.watermark(input, Math.min(40, ...left[input].map(({ time }) => time)) - lag)
        return action === 'restart' ? [job.checkpoint(), job.restart({ parallelism })] : job.checkpoint()
      })
      await Promise.all([...calls, ...push('a', Infinity), ...push('b', Infinity), job.end(), job.close()])
      assertSameOutput(job.take('out'), expected)
    }
  })
})
