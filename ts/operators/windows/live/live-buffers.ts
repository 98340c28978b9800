import type { Item } from '../../../state/store/column.js'
import type { BufferedContents } from '../buffered-contents.js'
import { LiveWindows } from './live-windows.js'
import { NO_PREVIOUS, RecordLog } from './record-log.js'
import { type LiveWindow, NONE } from './window-set.js'

/** What a window holds for a key is the offset of its last record in the log, above a bit for each input that has one. */
const INPUT_BITS = 2
const INPUT_MASK = (1 << INPUT_BITS) - 1
/** No record begins further into a log, so that its offset fits. */
const MAX_OFFSET = 2 ** (31 - INPUT_BITS)

/** For `process`, joins and `coGroup`: a live window has one `RecordLog`, which is dropped whole when it has fired. */
export class LiveBuffers extends LiveWindows {
  declare readonly contents: BufferedContents
  private readonly logs = new Map<LiveWindow, RecordLog>()
  private recentWindow: LiveWindow | undefined = undefined
  private recentLog: RecordLog | undefined = undefined
  /** The log of the last window that fired, so that the next need not grow its own. */
  private spare: RecordLog | undefined = undefined
  private logBytes = 0

  bytes(): number {
    return this.windows.bytes() + this.logBytes + this.logs.size * RecordLog.MIN_BYTES
  }

  override spillAll(): void {
    super.spillAll()
    this.spare = undefined
  }

  protected fillLive(first: LiveWindow, count: number, slot: number, record: unknown, input: number): void {
    this.addTo(first, slot, record, input)
    for (let window = first, left = count - 1; left > 0; left--)
      this.addTo((window = this.windows.after(window)), slot, record, input)
  }

  protected emitHeld(window: LiveWindow, held: unknown): void {
    if (!this.contents.hasResultFrom((held as number) & INPUT_MASK)) return
    const left: unknown[] = []
    const right: unknown[] = []
    this.logOf(window).read((held as number) >>> INPUT_BITS, left, right)
    const { start, end } = window
    this.contents.emitSides(left, right, { key: this.currentKey(), start, end, firing: 'on-time' })
  }

  protected writeBack(window: LiveWindow, held: unknown, pane: Item): void {
    const { writer } = this.store.memory
    writer.reset()
    const records = this.logOf(window).copyTo(writer, (held as number) >>> INPUT_BITS)
    this.contents.addWritten(pane, records, (held as number) & INPUT_MASK)
  }

  protected override closed(window: LiveWindow): void {
    const log = this.logs.get(window)
    if (log === undefined) return
    this.logs.delete(window)
    this.logBytes -= log.length
    this.recentWindow = this.recentLog = undefined
    log.rewind()
    this.spare = log
  }

  /** A record may go to the pane while others of its key are in the log, since a pane sorts them by arrival. */
  private addTo(window: LiveWindow, slot: number, record: unknown, input: number): void {
    const { live } = this.store
    const held = window.get(slot) as number | typeof NONE
    const hasRoom = held === NONE ? this.windows.makeRoom(window, slot) : live.hasRoom
    if (!hasRoom || this.logBytes >= MAX_OFFSET) return this.fillPane(window, slot, record, input, false)
    const log = this.logOf(window)
    const at = log.append(held === NONE ? NO_PREVIOUS : held >>> INPUT_BITS, this.contents.nextArrival(input), record)
    this.logBytes += log.length - at
    live.noteArrival(log.length - at)
    const now = (at << INPUT_BITS) | (1 << input)
    if (held === NONE) this.windows.add(window, slot, now)
    else window.held[slot] = now | (held & INPUT_MASK)
  }

  private logOf(window: LiveWindow): RecordLog {
    if (window === this.recentWindow) return this.recentLog!
    if (!this.logs.has(window)) {
      this.logs.set(window, this.spare ?? new RecordLog())
      this.spare = undefined
    }
    this.recentWindow = window
    return (this.recentLog = this.logs.get(window)!)
  }
}
