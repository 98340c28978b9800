// Restarts that cannot go on.
import { readdirSync, rmSync, truncateSync } from 'node:fs'
import { join } from 'node:path'
import test from 'ava'
import { failingOnce, hosted, logSource, onDemand } from '../support/jobs.js'
import { gate, NEVER } from '../support/waiting.js'

/** Fails its first attempt when `fail` is called. The build of the second waits for `beforeRebuild`. */
async function restarting(t, checkpointing, beforeRebuild) {
  const [logs, failing, rebuilding] = [{ only: [] }, failingOnce(), gate()]
  let builds = 0
  const build = async (env) => {
    if (builds++ > 0) await (rebuilding.open(), beforeRebuild())
    env.fromSource(logSource(logs)).map(failing).print()
  }
  const job = await hosted(t, build, { checkpointing, restart: { attempts: 1, delay: 0 } })
  return { job, fail: () => (logs.only.push(1), rebuilding.opened) }
}

test('a call that waits through a restart is told when the checkpoint turns out damaged', async (t) => {
  const [checkpointing, damaged] = [onDemand(t), gate()]
  const { directory } = checkpointing
  const { job, fail } = await restarting(t, checkpointing, () => damaged.opened)
  await fail()
  const waiting = job.checkpoint()
  for (const name of readdirSync(directory)) if (name.endsWith('.data')) truncateSync(join(directory, name), 30)
  damaged.open()
  await t.throwsAsync(waiting, { message: /checkpoint-\d+\.data/ })
  await t.throwsAsync(job.result, { message: /checkpoint-\d+\.data/ })
})

test('cancel does not wait for the build function of a restart', async (t) => {
  const { job, fail } = await restarting(t, onDemand(t), () => NEVER)
  await fail()
  t.is((await job.cancel()).status, 'cancelled')
})

for (const [what, pattern] of [
  ['the last checkpoint', /^checkpoint-0+2\./],
  ['every checkpoint', /^checkpoint-/],
]) {
  test(`a restart does not go further back when ${what} has been deleted`, async (t) => {
    const checkpointing = onDemand(t)
    const { directory } = checkpointing
    const { job, fail } = await restarting(t, checkpointing, () => {})
    t.is(await job.checkpoint(), 2)
    for (const name of readdirSync(directory)) if (pattern.test(name)) rmSync(join(directory, name))
    await fail()
    await t.throwsAsync(job.result, { message: /Checkpoint 2 was complete, and is gone from/ })
  })
}
