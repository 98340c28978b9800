// A real process follows a log, while the log is rotated and the process is killed in a seeded order.
import { appendFileSync, copyFileSync, renameSync, statSync, truncateSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import test from 'ava'
import { committed, moduleAt, temporaryFolder } from '../support/folders.js'
import { shuffled } from '../support/fuzzing.js'
import { startTailrace } from '../support/processes.js'

const FORMATS = {
  'app.csv': { header: 'n,text\n', encode: ({ n, text }) => `${n},${text}\n` },
  'app.jsonl': { header: '', encode: (record) => `${JSON.stringify(record)}\n` },
}
/** Longer than a tick of the clock that dates files. */
const TICK_MS = 25

class Log {
  written = []
  #rest = Buffer.alloc(0)
  #rotations = 0

  constructor(path, format) {
    Object.assign(this, { path, format })
    writeFileSync(path, '')
  }

  /** Ends the line that was cut, adds a whole one, and stops inside the last character of a third. */
  write() {
    const [whole, cut] = [this.#line(), this.#line()]
    const at = cut.lastIndexOf('😀') + 1 + (this.written.length % 3)
    const header = Buffer.from(statSync(this.path).size === 0 ? this.format.header : '')
    appendFileSync(this.path, Buffer.concat([header, this.#rest, whole, cut.subarray(0, at)]))
    this.#rest = cut.subarray(at)
  }

  endLine() {
    appendFileSync(this.path, this.#rest)
    this.#rest = Buffer.alloc(0)
  }

  get wholeLines() {
    return this.written.length - Math.sign(this.#rest.length)
  }

  async rotate(way) {
    this.endLine()
    await sleep(TICK_MS)
    for (let age = this.#rotations++; age > 0; age--) renameSync(`${this.path}.${age}`, `${this.path}.${age + 1}`)
    if (way === 'rename') {
      renameSync(this.path, `${this.path}.1`)
      writeFileSync(this.path, '')
    } else {
      copyFileSync(this.path, `${this.path}.1`)
      truncateSync(this.path)
    }
    await sleep(TICK_MS)
  }

  #line() {
    this.written.push({ n: this.written.length, text: 'é€😀' })
    return Buffer.from(this.format.encode(this.written.at(-1)))
  }
}

for (const [name, format] of Object.entries(FORMATS)) {
  test(`each line of ${name} comes out once and in order, through rotations, cut characters and kill -9`, async (t) => {
    const root = temporaryFolder(t)
    const [log, output] = [new Log(join(root, name), format), join(root, 'output')]
    const flags = ['--checkpoint-dir', join(root, 'state'), '--checkpoint-interval', '50ms']
    const start = () => startTailrace(t, ['run', moduleAt('follow'), ...flags, '--', log.path, output])
    const caughtUp = () => job.until(() => committed(output).length >= log.wholeLines)

    log.write()
    let job = start()
    const events = ['cut', 'rename', 'truncate'].flatMap((way) => [true, false].map((down) => ({ way, down })))
    for (const { way, down } of shuffled(events, name.length)) {
      await caughtUp()
      if (down) {
        job.child.kill('SIGKILL')
        t.notRegex((await job.ended).stderr, /lost/)
      }
      log.write()
      if (way !== 'cut') await log.rotate(way)
      if (way !== 'truncate') log.write()
      if (down) job = start()
    }
    log.endLine()
    await caughtUp()
    job.child.kill('SIGTERM')
    t.is((await job.ended).code, 0)
    t.deepEqual(
      committed(output).map((line) => JSON.parse(line)),
      log.written,
    )
  })
}
