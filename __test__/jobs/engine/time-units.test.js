import test from 'ava'
import { ascending, run } from '../../support/jobs.js'
import { flushWarnings, warningsOf } from '../../support/warnings.js'

const SECONDS = Date.UTC(2026, 0, 1) / 1000

const WAYS = {
  assigner: (env, times) => env.fromData(times).assignTimestampsAndWatermarks(ascending()),
  function: (env, times) => env.addSource({ run: (ctx) => times.forEach((time) => ctx.collectWithTimestamp(0, time)) }),
}

async function warningsFor(t, way, times) {
  const name = `${way} from ${times[0]}`
  await run(t, (env) => WAYS[way](env, times).name(name))
  await flushWarnings()
  return warningsOf('TIMESTAMP_UNIT', `'${name}'`).map(({ message }) => message)
}

for (const way of Object.keys(WAYS)) {
  test(`timestamps in seconds or microseconds bring one warning, from a stamping ${way}`, async (t) => {
    for (const [unit, factor] of Object.entries({ seconds: 1, microseconds: 1e6 })) {
      const warnings = await warningsFor(t, way, [SECONDS * factor, (SECONDS + 1) * factor])
      t.is(warnings.length, 1)
      t.true(warnings[0].includes(`in ${unit}, and means 2026-01-01T00:00:00.000Z`), warnings[0])
    }
  })

  test(`milliseconds, and times from a job's own zero, bring none from a stamping ${way}`, async (t) => {
    for (const times of [[SECONDS * 1000], [0, SECONDS], [86_400_000]])
      t.deepEqual(await warningsFor(t, way, times), [])
  })
}
