// Channels between tasks of different executors. All the channels between two executors travel on one link.
import type { Channel, Outlet, Wire } from './input-gate.js'

/** Plain data. An empty packet only wakes its receiver. */
export interface Packet {
  readonly messages: [channel: number, message: Wire][]
  /** How many messages of a channel in the other direction have been read, in all. */
  readonly receipts: [channel: number, read: number][]
}

/** Carries packets both ways between two executors, in order. */
export interface Link {
  post(packet: Packet): void
  listen(receive: (packet: Packet) => void): void
  /** Delivers the packets that have arrived, without waiting for the event loop. */
  poll(): void
  close(): void
}

/** Enough to keep a sender busy while the other thread works through a few batches of its own. */
const CREDITS = 8

interface Inbound {
  readonly id: number
  readonly channel: Channel
  arrived: number
  receipted: number
}

/** One executor's end of its link to another. */
export class Peer {
  /** Messages, over all channels. */
  sent = 0
  received = 0
  private readonly link: Link
  private readonly credits: number
  private readonly outbound = new Map<number, { sent: number; read: number }>()
  private readonly inbound = new Map<number, Inbound>()
  private messages: Packet['messages'] = []
  private nudged = false

  constructor(link: Link, wake: () => void, credits = CREDITS) {
    this.link = link
    this.credits = credits
    link.listen((packet) => {
      this.receive(packet)
      wake()
    })
  }

  /** Both executors know a channel by the same id. */
  outlet(id: number): Outlet {
    const counts = { sent: 0, read: 0 }
    this.outbound.set(id, counts)
    return {
      send: (message) => {
        counts.sent++
        this.sent++
        this.messages.push([id, message])
      },
      hasCredit: () => counts.sent - counts.read < this.credits,
    }
  }

  feed(id: number, channel: Channel): void {
    this.inbound.set(id, { id, channel, arrived: 0, receipted: 0 })
  }

  poll(): void {
    this.link.poll()
  }

  /** Makes the next flush wake the other executor, even with nothing to send. */
  nudge(): void {
    this.nudged = true
  }

  /** Posts the pending messages with the receipts. Receipts go alone only once half of a channel's credit is owed. */
  flush(): void {
    if (!this.nudged && this.messages.length === 0 && !this.owesCredit()) return
    const receipts: Packet['receipts'] = []
    for (const inbound of this.inbound.values()) {
      const read = inbound.arrived - inbound.channel.unread
      if (read > inbound.receipted) receipts.push([inbound.id, (inbound.receipted = read)])
    }
    const { messages } = this
    this.messages = []
    this.nudged = false
    this.link.post({ messages, receipts })
  }

  close(): void {
    this.link.close()
  }

  private owesCredit(): boolean {
    for (const { arrived, channel, receipted } of this.inbound.values())
      if (arrived - channel.unread - receipted >= this.credits / 2) return true
    return false
  }

  private receive({ messages, receipts }: Packet): void {
    for (const [id, read] of receipts) this.outbound.get(id)!.read = read
    for (const [id, message] of messages) {
      const inbound = this.inbound.get(id)!
      inbound.arrived++
      inbound.channel.send(message)
    }
    this.received += messages.length
  }
}
