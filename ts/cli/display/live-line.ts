import { fstatSync } from 'node:fs'
import { isatty } from 'node:tty'

const ERASE = '\r\x1b[K'

/** The terminal's last line, on standard error. It gives way to everything else that the process writes there. */
export class LiveLine {
  private readonly write = process.stderr.write.bind(process.stderr)
  private readonly restorers: (() => void)[]
  private isShown = false
  /** Other output has stopped in the middle of a line, which drawing would erase. */
  private isMidLine = false

  constructor() {
    // The next program of a pipeline probably writes to this terminal.
    const isShared = process.stdout.isTTY || fstatSync(1).isFIFO()
    this.restorers = (isShared ? [process.stderr, process.stdout] : [process.stderr]).map((one) => this.giveWayTo(one))
  }

  show(text: string): void {
    const isTyping = isatty(0) && process.stdin.readableFlowing !== null
    if (this.isMidLine || isTyping) return
    // A line that wrapped could not be erased.
    this.write(`${ERASE}${text.slice(0, (process.stderr.columns || 80) - 1)}`)
    this.isShown = true
  }

  close(): void {
    this.erase()
    for (const restore of this.restorers) restore()
  }

  private erase(): void {
    if (this.isShown) this.write(ERASE)
    this.isShown = false
  }

  private giveWayTo(stream: NodeJS.WriteStream): () => void {
    const write = stream.write.bind(stream)
    stream.write = (chunk: string | Uint8Array, ...rest: unknown[]): boolean => {
      this.erase()
      const last = chunk.at?.(-1)
      if (stream.isTTY && last !== undefined) this.isMidLine = last !== '\n' && last !== 0x0a
      return Reflect.apply(write, stream, [chunk, ...rest])
    }
    return () => void (stream.write = write)
  }
}
