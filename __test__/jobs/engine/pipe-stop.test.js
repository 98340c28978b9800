import { execFileSync, spawn } from 'node:child_process'
import { closeSync, openSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import test from 'ava'
import { fileSource, lines, StreamExecutionEnvironment } from 'tailrace'
import { FILES_MODULE } from '../../support/files.js'
import { moduleAt, temporaryFolder } from '../../support/folders.js'
import { startNode } from '../../support/processes.js'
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

test('standard input goes on after a stop with no line lost, in threads too', async (t) => {
  const run = startNode(t, [moduleAt('stops-and-reads-on'), temporaryFolder(t)], {
    stdin: 'pipe',
  })
  run.child.stdin.on('error', () => {}).end(Array.from({ length: 100_000 }, (_, n) => `${n}\n`).join(''))
  const { stdout, stderr } = await run.ended
  t.is(stdout, '100000 lines, 0 out of place\n', stderr)
})

test('a restart goes on with standard input at the start of a line', async (t) => {
  const script = `import { fileSource, lines, StreamExecutionEnvironment } from '${FILES_MODULE}'
    const env = StreamExecutionEnvironment.getExecutionEnvironment({ restart: { attempts: 1, delay: 1 } })
    const seen = []
    env.fromSource(fileSource('-', lines())).addSink((line) => {
      if (seen.push(line) === 1) throw new Error('once')
    })
    await env.execute()
    console.log(seen.at(-1), seen.filter((line) => line.length !== 1000).length)`
  const run = startNode(t, ['--input-type=module', '-e', script], { stdin: 'pipe' })
  const last = 'last'.padEnd(1000, '.')
  run.child.stdin.on('error', () => {}).end(`${`${'.'.repeat(1000)}\n`.repeat(2000)}${last}\n`)
  const { stdout, stderr } = await run.ended
  t.is(stdout, `${last} 0\n`, stderr)
})
