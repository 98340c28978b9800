// A worker's standard streams, which lead to those of the process. Node's own have no input by default, and do not say
// when a write has left the process or has failed.
import { Readable, type Writable } from 'node:stream'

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

/**
 * Sends each write at once, since a queue on this thread would be lost if the thread died. The stream itself must stay:
 * Node's flow control calls its private methods, and a console or logger that a preload has used keeps it.
 */
function forwardWrites(stream: Writable, send: (chunk: string | Uint8Array) => Promise<void>): void {
  let unwritten = 0
  stream.write = function write(chunk: string | Uint8Array, encoding?: BufferEncoding | Done, done?: Done): boolean {
    if (typeof encoding === 'function') return write(chunk, undefined, encoding)
    const data = typeof chunk === 'string' && encoding !== undefined ? Buffer.from(chunk, encoding) : chunk
    const onWritten = (error?: Error): void => {
      done?.(error)
      if ((unwritten -= data.length) === 0) stream.emit('drain')
    }
    unwritten += data.length
    // A copy, since a view would take all of its buffer along.
    send(typeof data === 'string' ? data : new Uint8Array(data)).then(() => onWritten(), onWritten)
    return unwritten < stream.writableHighWaterMark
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
  Object.defineProperty(process, 'stdin', { value: stdin, enumerable: true, configurable: true })
  for (const [fd, stream] of [stdin, process.stdout, process.stderr].entries())
    if (!('fd' in stream)) Object.assign(stream, { fd })
  for (const name of ['stdout', 'stderr'] as const) forwardWrites(process[name], (chunk) => stdio.write(name, chunk))
}
