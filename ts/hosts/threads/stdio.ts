// A worker's standard streams, which lead to those of the process. Node's own have no input by default, and do not say
// when a write has left the process or has failed.
import { Readable, Writable } from 'node:stream'

type OutputName = 'stdout' | 'stderr'
type Done = (error?: Error | null) => void

export interface Stdio {
  write(name: OutputName, chunk: string | Uint8Array): Promise<void>
  /** Null at the end of input. */
  readInput(): Promise<Uint8Array | null>
  closeInput(): Promise<void>
}

/** On the calling thread, for one worker. */
export class ProcessStdio implements Stdio {
  private stopWaiting: (() => void) | undefined

  write(name: OutputName, chunk: string | Uint8Array): Promise<void> {
    const stream = process[name]
    if (!stream.listeners('error').includes(ignore)) stream.on('error', ignore)
    return new Promise((resolve, reject) => stream.write(chunk, (error) => (error ? reject(error) : resolve())))
  }

  async readInput(): Promise<Uint8Array | null> {
    const { stdin } = process
    const events = ['readable', 'end', 'error', 'close']
    for (;;) {
      const chunk: Buffer | string | null = stdin.read()
      if (chunk !== null) return typeof chunk === 'string' ? Buffer.from(chunk) : chunk
      if (stdin.errored) throw stdin.errored
      if (stdin.readableEnded || stdin.destroyed) return null
      await new Promise<void>((resolve) => {
        const wake = (): void => {
          for (const event of events) stdin.off(event, wake)
          this.stopWaiting = undefined
          resolve()
        }
        for (const event of events) stdin.on(event, wake)
        this.stopWaiting = () => stdin.destroy()
      })
    }
  }

  async closeInput(): Promise<void> {
    process.stdin.destroy()
  }

  /** The worker is gone, and a read that it left must not keep the process alive. */
  release(): void {
    this.stopWaiting?.()
  }
}

/** A failed write is reported through its callback. The event that follows would end the process if nothing heard it. */
function ignore(): void {}

/** Sends each write at once. A queue on this thread would be lost if the thread died. */
class ForwardedOutput extends Writable {
  private readonly send: (chunk: string | Uint8Array) => Promise<void>
  private unwritten = 0

  constructor(send: (chunk: string | Uint8Array) => Promise<void>) {
    super()
    this.send = send
  }

  override write(chunk: string | Uint8Array, encoding?: BufferEncoding | Done, done?: Done): boolean {
    if (typeof encoding === 'function') return this.write(chunk, undefined, encoding)
    const data = typeof chunk === 'string' && encoding !== undefined ? Buffer.from(chunk, encoding) : chunk
    const settle = (error?: Error): void => {
      done?.(error)
      if ((this.unwritten -= data.length) === 0) this.emit('drain')
    }
    this.unwritten += data.length
    // A copy, since a view would take all of its buffer along.
    this.send(typeof data === 'string' ? data : new Uint8Array(data)).then(() => settle(), settle)
    return this.unwritten < this.writableHighWaterMark
  }

  override _write(chunk: Uint8Array, _encoding: BufferEncoding, done: Done): void {
    this.write(chunk, undefined, done)
  }
}

/** In a worker, before any of the user's code. */
export function connectStdio(stdio: Stdio): void {
  const stdin: Readable = new Readable({
    read() {
      stdio.readInput().then(
        (chunk) => stdin.push(chunk),
        (error: Error) => stdin.destroy(error),
      )
    },
    destroy: (error, done) => void stdio.closeInput().then(() => done(error), done),
  })
  const stdout = new ForwardedOutput((chunk) => stdio.write('stdout', chunk))
  const stderr = new ForwardedOutput((chunk) => stdio.write('stderr', chunk))
  keepNodeHooks(process.stdout, stdout)
  keepNodeHooks(process.stderr, stderr)
  for (const [name, value] of Object.entries({ stdin, stdout, stderr }))
    Object.defineProperty(process, name, { value, enumerable: true, configurable: true })
}

/** Node's flow control calls a private method of whatever `process.stdout` is by then, and the thread dies without it. */
function keepNodeHooks(original: Writable, replacement: Writable): void {
  for (const key of Object.getOwnPropertySymbols(Object.getPrototypeOf(original))) {
    const hook: unknown = Reflect.get(original, key)
    if (typeof hook === 'function') Reflect.set(replacement, key, hook.bind(original))
  }
}
