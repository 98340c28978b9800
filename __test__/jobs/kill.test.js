import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import test from 'ava'
import fc from 'fast-check'
import { KEYS, LENGTH, SPLITS } from './modules/killed.js'
import { folder, range } from './support.js'

const SCRIPT = fileURLToPath(new URL('modules/run-killed.js', import.meta.url))

const expected = range(SPLITS).flatMap((split) =>
  range(LENGTH).flatMap((time) => {
    const key = `${split}/${time % KEYS}`
    const window = time % 100 < KEYS ? [`window ${key} ${time - (time % 100)} ${100 / KEYS}`] : []
    return [`count ${key} ${time} ${Math.floor(time / KEYS) + 1}`, `timer ${key} ${time + 50}`, ...window]
  }),
)

function committed(output) {
  const parts = readdirSync(output).filter((name) => name.startsWith('part-'))
  return parts.flatMap((name) =>
    readFileSync(join(output, name), 'utf8')
      .split('\n')
      .filter(Boolean)
      .map((line) => JSON.parse(line)),
  )
}

for (const seed of [1, 2]) {
  test(`each result is written exactly once through kill -9 and rescales (seed ${seed})`, async (t) => {
    const [checkpoints, output] = [folder(t), folder(t)]
    const start = (parallelism, pace) =>
      spawn(process.execPath, [SCRIPT, checkpoints, String(parallelism), output, pace], {
        stdio: ['ignore', 'pipe', 'inherit'],
      })
    const lives = fc.sample(fc.noBias(fc.tuple(fc.integer({ min: 1, max: 4 }), fc.integer({ min: 0, max: 80 }))), {
      seed,
      numRuns: 7,
    })

    for (const [parallelism, delay] of lives) {
      const child = start(parallelism, 'slow')
      child.stdout.once('data', () => setTimeout(() => child.kill('SIGKILL'), delay))
      const [, signal] = await once(child, 'exit')
      t.is(signal, 'SIGKILL')
    }
    t.true(committed(output).length > 0)

    const last = start(2, 'fast')
    last.stdout.resume()
    t.deepEqual(await once(last, 'exit'), [0, null])
    t.deepEqual(committed(output).toSorted(), expected.toSorted())
    t.deepEqual(
      readdirSync(output).filter((name) => !name.startsWith('part-')),
      [],
    )
  })
}
