import { spawn } from 'node:child_process'
import { appendFileSync, closeSync, openSync, readFileSync } from 'node:fs'
import { join } from 'node:path'

const STOP_TIMEOUT_MS = 60_000
const LOG_LINES_SHOWN = 30

/** The processes of one service. What they print goes to a log, whose end is shown if they fail to start. */
export class Server {
  #name
  #log
  #start
  #running = new Set()
  #closed = false

  constructor(name, folder) {
    this.#name = name
    this.#log = join(folder, 'server.log')
    appendFileSync(this.#log, '')
  }

  /** Does nothing if the server is running. */
  async start(start = this.#start) {
    this.#start = start
    if (this.#running.size > 0) return
    const starting = new AbortController()
    const failed = new Promise((_, reject) =>
      starting.signal.addEventListener('abort', () => reject(starting.signal.reason)),
    )
    const launch = (...args) => {
      const { child, ended } = this.#launch(...args)
      void ended.then((how) => starting.abort(new Error(`${child.spawnfile} ended (${how})`)))
      return child
    }
    try {
      await Promise.race([start(launch), failed])
    } catch (error) {
      const tail = readFileSync(this.#log, 'utf8').split('\n').slice(-LOG_LINES_SHOWN).join('\n')
      throw new Error(`${this.#name} did not start: ${error.message}\n${tail}`, { cause: error })
    }
  }

  /** The program must be the server itself, or replace itself with it: only that process is signalled. */
  #launch(program, args, { stopSignal = 'SIGTERM', killSignal = 'SIGKILL', ...options } = {}) {
    if (this.#closed) throw new Error('interrupted')
    const log = openSync(this.#log, 'a')
    const child = spawn(program, args, { stdio: ['ignore', log, log], ...options })
    closeSync(log)
    const ended = new Promise((resolve) => {
      child.on('error', (error) => resolve(error.message))
      child.on('exit', (code, signal) => resolve(signal ?? `code ${code}`))
    })
    const entry = { child, ended, stopSignal, killSignal }
    this.#running.add(entry)
    void ended.then(() => this.#running.delete(entry))
    return entry
  }

  /** An orderly shutdown. */
  stop() {
    return this.#end('stopSignal')
  }

  /** A crash. */
  kill() {
    return this.#end('killSignal')
  }

  /** The data is about to be deleted, so there is nothing to shut down in order. */
  close() {
    this.#closed = true
    return this.kill()
  }

  async #end(how) {
    for (const entry of [...this.#running].toReversed()) {
      entry.child.kill(entry[how])
      const timer = setTimeout(() => entry.child.kill('SIGKILL'), STOP_TIMEOUT_MS)
      await entry.ended
      clearTimeout(timer)
    }
  }
}
