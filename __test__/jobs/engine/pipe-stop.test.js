import { execFileSync, spawn } from 'node:child_process'
import { closeSync, openSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import test from 'ava'
import { fileSource, lines, StreamExecutionEnvironment } from 'tailrace'
import { temporaryFolder } from '../../support/folders.js'
import { until } from '../../support/waiting.js'

test('a stop loses no line of a pipe that a slow job keeps full', async (t) => {
  const path = join(temporaryFolder(t), 'pipe')
  execFileSync('mkfifo', [path])
  // Open for both, so the pipe outlives each job.
  const descriptor = openSync(path, 'r+')
  const writer = spawn('seq', ['100000', '199999'], { stdio: ['ignore', descriptor, 'inherit'] })
  t.teardown(() => (writer.kill(), closeSync(descriptor)))
  const seen = []
  const write = (records) => (seen.push(...records), sleep(5))
  for (const isEnough of [() => seen.length > 0, () => seen.at(-1) === '199999']) {
    const env = StreamExecutionEnvironment.getExecutionEnvironment()
    env.fromSource(fileSource(path, lines())).sinkTo({ open: () => ({ write }) })
    const job = await env.executeAsync()
    await until(isEnough)
    await job.stop()
  }
  t.is(seen.length, 100_000)
  t.true(seen.every((line, index) => line === String(100_000 + index)))
})
