// TAILRACE_KILLS=200 and TAILRACE_SEED make it a longer run, or another.
import { once } from 'node:events'
import { readdirSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import test from 'ava'
import fc from 'fast-check'
import { committed, temporaryFolder } from '../support/folders.js'
import { afterStartLine } from '../support/processes.js'
import { runCli } from '../support/threads.js'

const KILLS = Number(process.env.TAILRACE_KILLS ?? 20)
const SEED = Number(process.env.TAILRACE_SEED ?? 1)
/** Between batches, of which there are 200. */
const PAUSE_MS = 8

// One life in four is killed at any point of its start, and the others after it.
const life = fc.record({
  parallelism: fc.integer({ min: 1, max: 4 }),
  duringStart: fc.constantFrom(true, false, false, false),
  fraction: fc.integer({ min: 0, max: 1000 }).map((n) => n / 1000),
})

test(`the output is that of a run without faults, through ${KILLS} SIGKILLs and rescales`, async (t) => {
  const start = ({ checkpoints, output }, parallelism, pause) => {
    t.timeout(120_000)
    const flags = ['--parallelism', parallelism, '--checkpoint-dir', checkpoints, '--checkpoint-interval', '15ms']
    return runCli(t, 'payments', [...flags, '--', output, pause])
  }
  const fresh = () => ({ checkpoints: temporaryFolder(t), output: temporaryFolder(t) })
  const faultless = fresh()
  t.is(await start(faultless, 1, 0).exit, 0)
  const expected = committed(faultless.output).toSorted()
  t.deepEqual([...new Set(expected.map((line) => line.split(' ')[0]))], ['pair', 'payment', 'review', 'total'])

  function checkWhole({ output }) {
    const actual = committed(output).toSorted()
    const wrong = actual.findIndex((line, at) => line !== expected[at])
    t.deepEqual([actual.length, actual[wrong]], [expected.length, expected[wrong]])
    t.deepEqual(
      readdirSync(output).filter((name) => !name.startsWith('part-')),
      [],
    )
  }

  let [job, kills, killsAfterOutput, timeToOpen] = [fresh(), 0, 0, 300]
  for (const { parallelism, duringStart, fraction } of fc.sample(fc.noBias(life), { seed: SEED, numRuns: 3 * KILLS })) {
    const began = performance.now()
    const run = start(job, parallelism, PAUSE_MS)
    if (!duringStart) {
      await Promise.race([once(run.child.stdout, 'data'), run.exit])
      timeToOpen = performance.now() - began
    }
    await Promise.race([sleep(fraction * (duringStart ? timeToOpen : 700)), run.exit])
    run.child.kill('SIGKILL')
    if ((await run.exit) === 'SIGKILL') {
      if (committed(job.output).length > 0) killsAfterOutput++
      if (++kills === KILLS) break
    } else {
      t.deepEqual([await run.exit, afterStartLine(run.stderr)], [0, ''])
      checkWhole(job)
      job = fresh()
    }
  }
  t.is(kills, KILLS)
  t.true(killsAfterOutput > 0)
  t.log(`${killsAfterOutput} of the kills came after some output was committed.`)
  t.is(await start(job, 2, 0).exit, 0)
  checkWhole(job)
})
