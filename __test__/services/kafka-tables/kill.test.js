import { join } from 'node:path'
import test from 'ava'
import fc from 'fast-check'
import { range, sleep } from '../../jobs/support.js'
import { newPipeline, rowOf, whileRunning } from '../kafka/support/pipeline.js'
import { database } from '../sql/databases.js'

const COLUMNS = 'name varchar(20), n integer, seen integer'

async function targetIn(db) {
  return { db, log: await db.table(COLUMNS), totals: await db.table(`${COLUMNS}, PRIMARY KEY (name)`) }
}

test('Kafka reaches both databases exactly once through 20 kills with rescaling', async (t) => {
  const tables = await Promise.all(['mysql', 'postgres'].map((name) => database(name).then(targetIn)))
  const targets = tables.map(({ db: { name, url }, log, totals }) => ({ name, url, log, totals }))
  const pipeline = await newPipeline(t, { targets }, join(import.meta.dirname, 'job.js'))
  const reaches = async (run, { db, log }, count) => {
    while (!run.hasEnded && (await db.count(log)) < count) await sleep(20)
  }

  const life = fc.tuple(fc.integer({ min: 1, max: 3 }), fc.constantFrom(...tables), fc.integer({ min: 0, max: 150 }))
  for (const [parallelism, watched, delay] of fc.sample(fc.noBias(life), { seed: 6, numRuns: 20 })) {
    const before = await watched.db.count(watched.log)
    const run = pipeline.start({ parallelism })
    await pipeline.feedDuring(
      whileRunning(
        run,
        reaches(run, watched, before + 1).then(() => sleep(delay)),
      ),
    )
    run.child.kill('SIGKILL')
    t.like(await run.ended, { signal: 'SIGKILL' })
  }

  await pipeline.feed()
  const last = pipeline.start({ parallelism: 2 })
  await whileRunning(last, Promise.all(tables.map((target) => reaches(last, target, pipeline.fed))))
  last.child.kill('SIGTERM')
  t.like(await last.ended, { code: 0 })

  const rows = range(pipeline.fed).map(rowOf)
  const latest = [...new Map(rows.map((row) => [row.name, row])).values()].toSorted((a, b) => a.n - b.n)
  const lines = (some) => some.map(({ name, n, seen }) => `${name} ${n} ${seen}`)
  for (const { db, log, totals } of tables) {
    t.deepEqual(await db.sql(`SELECT name, n, seen FROM ${log} ORDER BY n`), lines(rows))
    t.deepEqual(await db.sql(`SELECT name, n, seen FROM ${totals} ORDER BY n`), lines(latest))
  }
})
