// Faults of a job's checkpoint folder. Each must end in a clear error, and leave the job able to go on exactly.
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import test from 'ava'
import { decodeValue, encodeValue } from '../../dist/codec/document.js'
import { readSavepoint, writeSavepoint } from '../../dist/native/checkpoints.js'
import { counterIn } from '../support/counter.js'
import { contentsOf } from '../support/folders.js'

async function finish(t, counter) {
  counter.feed(40)
  counter.end()
  t.is((await (await counter.start()).result).status, 'finished')
  t.deepEqual(counter.output(), counter.expected())
}

const failureOf = (t, counter, options) =>
  t.throwsAsync(async () => (await counter.start({ restart: { attempts: 0 }, ...options })).result)

test('a truncated, flipped or missing file of the last checkpoint is named, and nothing more is committed', async (t) => {
  const counter = counterIn(t)
  await counter.runFor(100)
  // The first checkpoint of an attempt is whole, so all of its one data file is in use.
  const job = await counter.start({ checkpointing: { directory: counter.checkpoints, interval: 3_600_000 } })
  await job.stop()
  counter.feed(20)
  const output = counter.output()

  const newest = readdirSync(counter.checkpoints).findLast((name) => name.endsWith('.manifest'))
  for (const name of [newest, newest.replace('manifest', 'data')]) {
    const path = join(counter.checkpoints, name)
    const good = readFileSync(path)
    const places = [0, 9, 30, good.length >> 1, good.length - 1]
    const flipped = places.map((at) => good.map((byte, index) => (index === at ? byte ^ 4 : byte)))
    for (const bad of [...places.map((at) => good.subarray(0, at)), ...flipped, undefined]) {
      if (bad === undefined) rmSync(path)
      else writeFileSync(path, bad)
      const { message } = await failureOf(t, counter)
      t.true(message.includes(path), message)
      t.regex(message, /Older checkpoints/)
      t.deepEqual(counter.output(), output)
    }
    writeFileSync(path, good)
  }
  await finish(t, counter)
})

test('a checkpoint of a newer format is refused', async (t) => {
  const counter = counterIn(t)
  await counter.runFor(10)
  const saved = readSavepoint(counter.checkpoints)
  const bytes = encodeValue({ ...decodeValue(saved.read('job')), format: 99 })
  const restoreFrom = join(counter.root, 'newer')
  await writeSavepoint(restoreFrom, saved.id, [{ name: 'job', mode: 'blob', bytes }])
  t.regex((await failureOf(t, counter, { restoreFrom, checkpointing: {} })).message, /format 99.*Upgrade tailrace/)
})

test('another number of key groups is refused, and changes nothing', async (t) => {
  const counter = counterIn(t)
  await counter.runFor(30)
  const before = contentsOf(counter.root)
  await t.throwsAsync(counter.start({ keyGroups: 64 }), { message: /has 128 key groups, and keyGroups is now 64/ })
  t.deepEqual(contentsOf(counter.root), before)
  await finish(t, counter)
})

test('a second process is kept out, and the lock of a killed one is not in the way', async (t) => {
  const counter = counterIn(t)
  counter.feed(60)
  const first = counter.spawn(['--checkpoint-interval', '20ms'])
  await counter.caughtUp()
  await t.throwsAsync(counter.start(), { message: /Another job is using .*checkpoints/ })
  counter.feed(60)
  await counter.caughtUp()

  counter.feed(60)
  first.child.kill('SIGKILL')
  await first.ended
  t.true(existsSync(join(counter.checkpoints, 'tailrace.lock')))
  await finish(t, counter)
})
