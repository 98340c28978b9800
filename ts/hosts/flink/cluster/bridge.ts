// A Node process's socket to its Flink subtask (TaskOperator.java).
import { connect, type Socket } from 'node:net'

/** On the socket a frame is its length (u32), its type (u8), two numbers (u16) and a payload, all big-endian. */
export const FrameType = {
  /** For Flink's stage `first` and its task `second`, where it arrives unchanged. */
  Records: 0,
  /** A number: from Node, bytes of input that it has taken; from Java, frames of records that it has emitted. */
  Taken: 1,
  // Parts of a snapshot. Java hands the same frames back at a restore.
  /** Of the stage's operator `first`. Every task gets those of all tasks. */
  SharedPart: 2,
  /** Likewise, but task i gets only that of the saved task i modulo their number. */
  CopiedPart: 3,
  /** A piece of the log of key group `first`. If `second` is 1, it replaces the pieces before. */
  GroupPart: 4,
  /** All restored parts have come. */
  Restored: 5,
  /** A checkpoint's id. Java asks after the input before its barrier; Node answers after its output and its parts. */
  Snapshot: 6,
  /** A checkpoint's id. Java says that it is complete; Node answers when it has committed. */
  Commit: 7,
  /** A request to the relay, or the answer, paired by `first`. If `second` is 1, the request failed. */
  Relay: 8,
  /** JSON, for the stage's operator `first`. */
  Metrics: 9,
  /** From the coordinator: the job may finish. */
  End: 10,
  Close: 11,
  /** The text of a failure. If `first` is 1, the job must not restart. */
  Failed: 12,
} as const

const LENGTH_BYTES = 4
const HEADER_BYTES = 5
/** Output goes out at the next turn of the event loop, or once there is this much. */
const FLUSH_BYTES = 64 << 10
/** Java may send 1 MiB ahead of the receipts, so a receipt for less than this is not needed. */
const RECEIPT_BYTES = 256 << 10

export interface Frame {
  readonly type: number
  readonly first: number
  readonly second: number
  readonly payload: Buffer
}

export function numberIn({ payload }: Frame): number {
  return Number(payload.readBigInt64BE())
}

export class Bridge {
  private readonly socket: Socket
  private readonly receive: (frame: Frame) => void
  private incoming: Buffer[] = []
  private incomingBytes = 0
  /** Before this many bytes are there, no frame is whole. */
  private needed = LENGTH_BYTES
  private outgoing: Uint8Array[] = []
  private outgoingBytes = 0
  private flushing: NodeJS.Immediate | undefined
  private taken = 0

  constructor(path: string, receive: (frame: Frame) => void, lost: () => void) {
    this.receive = receive
    this.socket = connect(path)
    this.socket.on('data', (chunk) => this.arrive(chunk))
    this.socket.on('error', lost).on('close', lost)
  }

  /** The payload must not change until the next turn of the event loop. */
  send(type: number, first = 0, second = 0, payload: readonly Uint8Array[] = []): void {
    const length = payload.reduce((sum, piece) => sum + piece.length, HEADER_BYTES)
    const header = Buffer.allocUnsafe(LENGTH_BYTES + HEADER_BYTES)
    header.writeUInt32BE(length)
    header[LENGTH_BYTES] = type
    header.writeUInt16BE(first, LENGTH_BYTES + 1)
    header.writeUInt16BE(second, LENGTH_BYTES + 3)
    this.outgoing.push(header)
    for (const piece of payload) this.outgoing.push(piece)
    if ((this.outgoingBytes += LENGTH_BYTES + length) >= FLUSH_BYTES) this.flush()
    else this.flushing ??= setImmediate(() => this.flush())
  }

  sendNumber(type: number, value: number): void {
    const payload = Buffer.allocUnsafe(8)
    payload.writeBigInt64BE(BigInt(value))
    this.send(type, 0, 0, [payload])
  }

  sendText(type: number, first: number, text: string): void {
    this.send(type, first, 0, [Buffer.from(text)])
  }

  /** Counts a frame of records or a restored part towards the next receipt. */
  markTaken({ payload }: Frame): void {
    if ((this.taken += HEADER_BYTES + payload.length) < RECEIPT_BYTES) return
    this.sendNumber(FrameType.Taken, this.taken)
    this.taken = 0
  }

  private flush(): void {
    clearImmediate(this.flushing)
    this.flushing = undefined
    this.socket.write(Buffer.concat(this.outgoing, this.outgoingBytes))
    this.outgoing = []
    this.outgoingBytes = 0
  }

  private arrive(chunk: Buffer): void {
    this.incoming.push(chunk)
    if ((this.incomingBytes += chunk.length) < this.needed) return
    const bytes = this.incoming.length === 1 ? chunk : Buffer.concat(this.incoming, this.incomingBytes)
    let at = 0
    for (; ; at += this.needed) {
      this.needed = LENGTH_BYTES + (at + LENGTH_BYTES <= bytes.length ? bytes.readUInt32BE(at) : 0)
      if (at + this.needed > bytes.length) break
      this.receive({
        type: bytes[at + LENGTH_BYTES],
        first: bytes.readUInt16BE(at + LENGTH_BYTES + 1),
        second: bytes.readUInt16BE(at + LENGTH_BYTES + 3),
        payload: bytes.subarray(at + LENGTH_BYTES + HEADER_BYTES, at + this.needed),
      })
    }
    this.incomingBytes = bytes.length - at
    this.incoming = at === bytes.length ? [] : [bytes.subarray(at)]
  }
}
