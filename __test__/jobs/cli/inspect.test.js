import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import test from 'ava'
import { EventTimeSessionWindows, MapStateDescriptor, registerClass, TumblingEventTimeWindows } from 'tailrace'
import { root, temporaryFolder } from '../../support/folders.js'
import { ascending, hosted, logSource, metricsOf, onDemand } from '../../support/jobs.js'
import { range } from '../../support/lists.js'
import { tailrace } from '../../support/processes.js'
import { until } from '../../support/waiting.js'

const SAVEPOINT = join(root, '__test__/fixtures/format-1/savepoint')

const inspect = (t, ...args) => tailrace(t, ['inspect', ...args])
const inspected = async (t, ...args) => JSON.parse((await inspect(t, ...args, '--json')).stdout)

test('it lists the operators, states, timers and positions of a savepoint of format 1', async (t) => {
  const { code, stdout } = await inspect(t, SAVEPOINT)
  t.is(code, 0)
  for (const part of [
    'events (source, 2 tasks)\n  watermark  675\n  split      at 70\n',
    '  state counts  6 keys, 12 entries, 150 B (map, version 2)\n',
    '  state rules   3 entries, 55 B (broadcast)\n  timers        21 in event time, from 682\n',
    'reduce (reduce, 2 tasks, no uid)',
  ]) {
    t.true(stdout.includes(part), part)
  }
})

test("a key's values show without the job's classes, for each key that the text may mean", async (t) => {
  const { stdout } = await inspect(t, SAVEPOINT, '--state', 'last', '--key', '7')
  t.regex(stdout, /^remember, key 7n\n {2}last \(value\): { n: 62, key: 7n,/)
  t.regex(stdout, /remember, key 7\n {2}last \(value\): { n: 61, key: 7, time: 617, price: Money { cents: 61n } }\n/)
  t.like(await inspected(t, SAVEPOINT, '--state', 'tumbling', '--key', '["é","世"]'), [
    { key: ['é', '世'], states: [{ entries: [{ start: 500, end: 750 }] }], timers: { eventTime: [749] } },
  ])
})

test('it follows changes and deletions in the checkpoints of a job that is running', async (t) => {
  class Sealed {
    #value
    constructor(value) {
      this.#value = value
    }
    static encode = (sealed) => sealed.#value
    static decode = (value) => new Sealed(value)
  }
  registerClass('Sealed', Sealed, { encode: Sealed.encode, decode: Sealed.decode })
  const [log, checkpointing] = [range(100), onDemand(t)]
  const entries = new MapStateDescriptor('entries')
  const toggle = {
    processElement(n, ctx) {
      const state = ctx.getMapState(entries)
      if (n >= 100 && n % 2 === 0) state.clear()
      else state.put(`\x1b${n}`, new Sealed(n))
    },
  }
  const build = (env) => {
    const numbers = env.fromSource(logSource({ log }), ascending()).uid('numbers')
    numbers
      .keyBy((n) => n % 100)
      .process({ ...toggle })
      .uid('toggle')
    const few = numbers.filter((n) => n < 3)
    few
      .keyBy(() => 'k')
      .window(EventTimeSessionWindows.withGap(1000))
      .process(() => {})
      .uid('sessions')
    few
      .join(few.map((n) => -n - 1))
      .where(() => 'k')
      .equalTo(() => 'k')
      .window(TumblingEventTimeWindows.of(1000))
      .apply(() => 0)
      .uid('pairs')
  }
  const job = await hosted(t, build, { parallelism: 3, checkpointing })
  const checkpointAt = async (count) => {
    await until(async () => (await metricsOf(job, 'toggle')).recordsIn === count)
    return job.checkpoint()
  }
  await checkpointAt(100)
  log.push(...range(100, 100))
  const checkpoint = await checkpointAt(200)

  const { directory } = checkpointing
  const [overview, all, one, windows] = await Promise.all([
    inspected(t, directory),
    inspected(t, directory, '--state', 'entries'),
    inspect(t, directory, '--key', '7'),
    inspected(t, directory, '--key', 'k'),
  ])
  t.like(overview, {
    checkpoint,
    finished: false,
    operators: [
      { name: 'numbers', splits: [{ name: 'log', position: 200, ended: false }] },
      { name: 'toggle', tasks: 3, keys: 50, states: [{ name: 'entries', keys: 50, entries: 100 }] },
    ],
  })
  t.deepEqual(
    all.map(({ key }) => key).toSorted((a, b) => a - b),
    range(50).map((n) => 2 * n + 1),
  )
  t.is(
    one.stdout,
    "toggle, key 7\n  entries (map)\n    '\\x1B7': Sealed { encoded: 7 }\n    '\\x1B107': Sealed { encoded: 107 }\n",
  )
  t.deepEqual(
    windows.map(({ states }) => states[0].entries),
    [
      [{ start: 0, end: 1002, value: [0, 1, 2] }],
      [{ start: 0, end: 1000, value: { left: [0, 1, 2], right: [-1, -2, -3] } }],
    ],
  )
})

test('it says what is not there', async (t) => {
  const [key, state, directory] = await Promise.all([
    inspect(t, SAVEPOINT, '--key', 'nobody'),
    inspect(t, SAVEPOINT, '--state', 'lost'),
    inspect(t, temporaryFolder(t)),
  ])
  t.like(key, { code: 0, stdout: 'Nothing is stored for the key nobody.\n' })
  t.like(state, { code: 2, stdout: '' })
  t.regex(state.stderr, /no state or operator named 'lost'. Its states are .*'last'/)
  t.like(directory, { code: 1, stdout: '' })
  t.regex(directory.stderr, /holds no complete savepoint or checkpoint/)
})

test('it names a damaged file, and writes nothing', async (t) => {
  const copy = temporaryFolder(t)
  cpSync(SAVEPOINT, copy, { recursive: true })
  const bytes = readFileSync(join(copy, 'savepoint.data'))
  bytes[bytes.length >> 1] ^= 1
  writeFileSync(join(copy, 'savepoint.data'), bytes)
  const { code, stderr } = await inspect(t, copy)
  t.is(code, 1)
  t.regex(stderr, /savepoint\.data/)
  t.deepEqual(readdirSync(copy), readdirSync(SAVEPOINT))
})

test('it counts the records of a backlog, and broadcast records, among those that wait', async (t) => {
  const { operators } = await inspected(t, join(root, '__test__/fixtures/format-2/savepoint'))
  const waiting = Object.fromEntries(operators.map(({ name, waitingRecords }) => [name, waitingRecords]))
  t.like(waiting, { timers: 39 })
  t.is(
    Object.values(waiting).reduce((sum, count) => sum + count),
    215,
  )
  t.like(
    operators.find(({ name }) => name === 'event-time'),
    { waitingRecords: 40, waitingBroadcastRecords: 1 },
  )
})
