import { appendFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { startJob } from 'tailrace'
import { committed, moduleAt, temporaryFolder } from './folders.js'
import { cancelledAfter } from './jobs.js'
import { range } from './lists.js'
import { startTailrace } from './processes.js'
import { until } from './waiting.js'

/** A folder for modules/counter.js, with ways to feed it, run it and check it. */
export function counterIn(t, root = temporaryFolder(t)) {
  const [input, checkpoints] = [join(root, 'input'), join(root, 'checkpoints')]
  const counts = new Map()
  const expected = []
  writeFileSync(input, '')
  const counter = {
    root,
    checkpoints,
    feed(lines) {
      const keys = range(lines, expected.length).map((n) => `key${n % 17}`)
      for (const key of keys) expected.push(`${key} ${counts.set(key, (counts.get(key) ?? 0) + 1).get(key)}`)
      appendFileSync(input, keys.map((key) => `${key}\n`).join(''))
    },
    end: () => appendFileSync(input, 'end\n'),
    output: () => committed(join(root, 'output')).toSorted(),
    expected: () => expected.toSorted(),
    caughtUp: () => until(() => counter.output().length >= expected.length),
    async start(options) {
      const checkpointing = { directory: checkpoints, interval: 20 }
      return cancelledAfter(t, await startJob(moduleAt('counter'), { checkpointing, args: [root], ...options }))
    },
    /** Leaves a stopped job that has committed that many more lines. */
    async runFor(lines) {
      counter.feed(lines)
      const job = await counter.start()
      await counter.caughtUp()
      await job.stop()
    },
    spawn: (flags = [], change = '') =>
      startTailrace(t, ['run', moduleAt('counter'), '--checkpoint-dir', checkpoints, ...flags, '--', root, change]),
  }
  return counter
}
