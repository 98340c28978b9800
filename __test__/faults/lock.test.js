// The lock on a checkpoint directory, when someone removes what it is held on, or takes a lock of their own.
import { spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, renameSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import test from 'ava'
import { contentsOf, temporaryFolder } from '../support/folders.js'
import { HOUR, inline, logSource, memorySink } from '../support/jobs.js'

const onLinux = process.platform === 'linux' ? test : test.skip

const startIn = (t, directory, sink = memorySink()) =>
  inline(t, (env) => env.fromSource(logSource({ a: [1] })).sinkTo(sink), {
    checkpointing: { directory, interval: HOUR },
    restart: { attempts: 3, delay: 0 },
  })

onLinux('a second job is refused after the lock file was deleted, and the first goes on', async (t) => {
  const directory = temporaryFolder(t)
  const first = await startIn(t, directory)
  rmSync(join(directory, 'tailrace.lock'))
  t.like(await t.throwsAsync(startIn(t, directory)), { cause: { code: 'TAILRACE_CHECKPOINT_LOCKED' } })
  await first.checkpoint()
  t.true(existsSync(join(directory, 'tailrace.lock')))
  t.like(await first.stop(), { status: 'stopped', metrics: { restarts: 0 } })
})

onLinux('a job runs in a directory that flock(1) holds, and still keeps a second job out', async (t) => {
  const directory = temporaryFolder(t)
  const holder = spawn('flock', [directory, 'cat'])
  t.teardown(() => holder.stdin.end())
  holder.stdin.write('held')
  await once(holder.stdout, 'data')
  const first = await startIn(t, directory)
  rmSync(join(directory, 'tailrace.lock'))
  t.like(await t.throwsAsync(startIn(t, directory)), { cause: { code: 'TAILRACE_CHECKPOINT_LOCKED' } })
  t.is((await first.stop()).status, 'stopped')
})

onLinux('flock(1) can take the directory of a running job', async (t) => {
  const directory = temporaryFolder(t)
  await startIn(t, directory)
  t.is(spawnSync('flock', ['--nonblock', directory, 'true']).status, 0)
})

test("a job whose directory was replaced and taken touches nothing of the other job's", async (t) => {
  const directory = join(temporaryFolder(t), 'state')
  let recoveries = 0
  const first = await startIn(t, directory, memorySink({ recover: () => recoveries++ }))
  await first.checkpoint()
  renameSync(directory, `${directory}.old`)
  const second = await startIn(t, directory)
  await second.checkpoint()
  const before = contentsOf(directory)

  await t.throwsAsync(first.checkpoint())
  t.like(await t.throwsAsync(first.result), { cause: { code: 'TAILRACE_CHECKPOINT_LOCKED' } })
  t.deepEqual([recoveries, contentsOf(directory)], [1, before])
  t.is((await second.stop()).status, 'stopped')
})
