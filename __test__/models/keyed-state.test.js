import test from 'ava'
import fc from 'fast-check'
import {
  forEachKind,
  fuel,
  keyedRecords,
  readAll,
  stateOperations,
  timerOperations,
  ttls,
} from '../support/models/operations.js'
import { replayProgram } from '../support/models/process-model.js'
import { KINDS, migrate } from '../support/models/program.js'
import { holds, KEYS, listOf, maybe, oneOf, parallelisms, scripts, weighted } from '../support/models/scripts.js'
import { expectWarnings } from '../support/models/warnings.js'

expectWarnings('NO_WATERMARKS')

/** The script's last act is to read all of every key. */
function matchesModel(t, runs, setups, scripted, keys = KEYS.slice(0, 4)) {
  const reads = keys.map((key) => ({ do: 'push', input: 'a', value: { id: -1, key, operations: readAll }, time: 0 }))
  const cases = fc.record({ setup: fc.record(setups), script: scripted, parallelism: parallelisms })
  return holds(t, runs, cases, async ({ script, ...rest }) => {
    await replayProgram({ script: [...script, ...reads], ...rest })
  })
}

/** What a processing-time timer or a migration writes has no timestamp, so in event time it lives from the watermark. */
const WITH_A_WATERMARK = [{ do: 'watermark', input: 'a', time: -25 }, { do: 'checkpoint' }]
const early = fc.boolean()
const toAllKeys = (operations) => fc.record({ operations: listOf(operations, 2) })

for (const kind of KINDS) {
  test.serial(`${kind} state is what a plain Map would hold`, (t) =>
    matchesModel(
      t,
      kind === 'map' ? 60 : 15,
      { early },
      scripts({ a: keyedRecords(stateOperations({ kinds: [kind] })) }),
    ),
  )
}

test.serial('keys of every type keep their own state', (t) =>
  matchesModel(t, 12, { early }, scripts({ a: keyedRecords(stateOperations(), KEYS) }, { length: 150 }), KEYS),
)

test.serial('applyToKeyedState visits the keys that have the state, and its changes stay', (t) =>
  matchesModel(
    t,
    50,
    { early, ordering: oneOf('arrival') },
    scripts({ a: keyedRecords(stateOperations()), b: toAllKeys(stateOperations()) }),
  ),
)

test.serial('what a callback or timer did before it threw stays', (t) => {
  const operations = weighted([8, stateOperations()], [2, timerOperations(['Event'])], [1, oneOf(['throw'])])
  return matchesModel(t, 20, { early, onTimer: listOf(operations, 5) }, scripts({ a: keyedRecords(operations) }))
})

for (const time of ['processing-time', 'event-time']) {
  const operations = weighted([10, stateOperations()], [2, timerOperations(['Event', 'Processing'])], [1, fuel])
  const setups = { early, options: forEachKind(fc.record({ ttl: ttls(time) })) }

  test.serial(`each item expires by its TTL in ${time}, for timers too`, (t) => {
    const script = scripts({ a: keyedRecords(operations, KEYS.slice(0, 2)) }).map((steps) => [
      ...WITH_A_WATERMARK,
      ...steps,
    ])
    const onTimer = listOf(operations, 3).map((some) => [...readAll, ...some])
    return matchesModel(t, 80, { ...setups, onTimer }, script)
  })

  test.serial(`applyToKeyedState sees only what has not expired in ${time}`, (t) =>
    matchesModel(
      t,
      20,
      { ...setups, ordering: oneOf('arrival') },
      scripts({ a: keyedRecords(stateOperations()), b: toAllKeys(stateOperations()) }),
    ),
  )
}

test.serial('versions are migrated, and TTLs come, go and change, across restarts', (t) => {
  const upgrades = forEachKind(fc.record({ newer: fc.boolean(), ttl: maybe(ttls('processing-time', 'event-time')) }))
  const withRisingVersions = (script) => {
    const versions = Object.fromEntries(KINDS.map((kind) => [kind, 0]))
    const optionsOf = ([kind, { newer, ttl }]) => [kind, { ttl, migrate, version: (versions[kind] += Number(newer)) }]
    return script.map((step) =>
      step.upgrade ? { ...step, upgrade: Object.fromEntries(Object.entries(step.upgrade).map(optionsOf)) } : step,
    )
  }
  const script = scripts({ a: keyedRecords(stateOperations(), KEYS.slice(0, 2)) }, { upgrades: maybe(upgrades) })
  return matchesModel(
    t,
    80,
    { early: oneOf(true) },
    script.map((steps) => [...WITH_A_WATERMARK, ...withRisingVersions(steps)]),
  )
})
