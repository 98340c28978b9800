// Writes a fixture, with the output before it: node __test__/compatibility/write-patterns-and-triggers.js __test__/fixtures/NAME
import { mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { startOnThisThread } from '../support/on-this-thread.js'
import { steady } from '../support/waiting.js'
import { output } from './patterns-and-triggers.js'

const [folder] = process.argv.slice(2)
const job = await startOnThisThread(new URL('patterns-and-triggers.js', import.meta.url), {
  parallelism: 2,
  args: ['cut'],
})
await steady(() => output.length)
mkdirSync(folder)
await job.savepoint(join(folder, 'savepoint'))
await job.cancel()
writeFileSync(join(folder, 'savepoint.txt'), output.map((line) => `${line}\n`).join(''))
