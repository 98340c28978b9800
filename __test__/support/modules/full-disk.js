// Runs in a mount namespace of its own. Puts a small disk under one folder of the counter, fills it while the job runs,
// and prints the job's error.
import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { mkdirSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { counterIn } from '../counter.js'

const [root, place] = process.argv.slice(2)
const counter = counterIn({ teardown() {} }, root)
const ballast = join(root, place, 'ballast')
mkdirSync(join(root, place))
execFileSync('mount', ['-t', 'tmpfs', '-o', 'size=512k', 'none', join(root, place)])

await counter.runFor(100)
const job = await counter.start({ restart: { attempts: 1, delay: 0 } })
assert.throws(() => writeFileSync(ballast, Buffer.alloc(1 << 20)), { code: 'ENOSPC' })
// More than a checkpoint can free by deleting an older one.
counter.feed(20_000)
console.log((await job.result.catch((error) => error)).message)

rmSync(ballast)
execFileSync('mount', ['-o', 'remount,size=64m', join(root, place)])
counter.end()
await (
  await counter.start()
).result
assert.deepEqual(counter.output(), counter.expected())
