// Jobs that are written as if they had the process to themselves. The first argument names one.
import { createReadStream, writeSync } from 'node:fs'
import { appendFile } from 'node:fs/promises'
import { createInterface } from 'node:readline'
import { text } from 'node:stream/consumers'
import { defineJob } from 'tailrace'

export class Declined extends Error {
  #code = 'E_DECLINED'

  get code() {
    return this.#code
  }
}
export class Overdrawn extends Declined {}

class Unregistered {
  amount = 5
}

const failing = (env, error) =>
  env.fromData([new Unregistered()]).addSink(() => {
    throw error
  })

const habits = {
  ownError: (env) => failing(env, new (class extends Overdrawn {})('no funds')),
  timeout: (env) => failing(env, new DOMException('too slow', 'TimeoutError')),
  readline: (env, file) =>
    env.fromData(createInterface({ input: file === undefined ? process.stdin : createReadStream(file) })).print(),
  wholeInput: async (env) => env.fromData((await text(process.stdin)).match(/.+/g) ?? []).print(),
  descriptor: (env) => env.fromData(['direct\n']).addSink((line) => void writeSync(process.stdout.fd, line)),
  exitCode: (env) => env.fromData([3]).addSink((code) => void (process.exitCode = code)),
  /** Its writes begin only when it is closed, and nothing waits for them. */
  unawaited(env, file) {
    const seen = []
    async function flush() {
      for (const n of seen) await appendFile(file, `${n}\n`)
    }
    env
      .fromData(Array.from({ length: 20 }, (_, n) => n))
      .sinkTo({ open: () => ({ write: (records) => void seen.push(...records), close: () => void flush() }) })
  },
  leavesTimer: (env) => env.fromData([1]).addSink(() => void setInterval(() => {}, 1000)),
}

export default defineJob(async (env, [name, ...args]) => void (await habits[name](env, ...args)))
