import { appendFileSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { startJob } from 'tailrace'
import { startTailrace } from './processes.js'
import { folder, range, until } from './jobs.js'
import { committed } from './threads.js'

export const moduleAt = (name) => fileURLToPath(new URL(`modules/${name}.js`, import.meta.url))

/** A folder for modules/counter.js, with ways to feed it, run it and check it. */
export function counterIn(t, root = folder(t)) {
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
      const job = await startJob(moduleAt('counter'), { checkpointing, args: [root], ...options })
      t.teardown(() => job.cancel().catch(() => {}))
      return job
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

/** Every file under a folder, with its bytes and the time of its last change. */
export function contentsOf(root) {
  const paths = readdirSync(root, { recursive: true }).map((name) => join(root, name))
  return paths.toSorted().map((path) => [path, statSync(path).mtimeMs, statSync(path).isFile() && readFileSync(path)])
}
