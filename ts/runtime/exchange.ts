// How records get from one stage to the next. Within a task index they go as they are; to any other, as bytes.
import { encodeValue } from '../codec/document.js'
import type { KeySelector, Routing } from '../graph/nodes.js'
import { selectKeys } from '../operators/key-selection.js'
import { type Batch, batchOf, type Message, type Receiver } from '../operators/messages.js'
import type { Operator } from '../operators/operator.js'
import { roomForRecords, roomForTimes } from '../operators/output.js'
import { type EncodedKeys, KeyBuffer } from '../state/key-groups.js'
import { encodeBatch, RoutedBatch } from './batch-codec.js'
import type { EncodedBatch, Outlet } from './input-gate.js'

export interface Target {
  readonly task: number
  /** It has the sender's task index and thread, so records go to it as they are. */
  readonly direct: boolean
  readonly channel: Outlet
}

/** The tasks that one sending task has a channel to. A forward edge keeps a task's records together, and so in order. */
export function targetsOf(routing: Routing, sender: number, receivers: number): number[] {
  return routing.kind === 'forward' ? [sender % receivers] : Array.from({ length: receivers }, (_, task) => task)
}

export class EdgeWriter implements Receiver {
  private readonly sender: Operator
  private readonly routing: Routing
  private readonly targets: readonly Target[]
  private keys: KeyBuffer | undefined
  private turn: number

  constructor(sender: Operator, routing: Routing, targets: readonly Target[]) {
    this.sender = sender
    this.routing = routing
    this.targets = targets
    this.turn = sender.setup.taskIndex
  }

  receive(_input: number, message: Message): void {
    const { routing, targets } = this
    if (message.kind !== 'records') for (const { channel } of targets) channel.send(message)
    else if (targets.length === 1) this.send(targets[0], message)
    else if (routing.kind === 'hash') this.sendByKey(message, routing.key)
    else if (routing.kind === 'rebalance') this.sendInTurn(message)
    else {
      const encoded = this.encode(message)
      for (const { direct, channel } of targets) channel.send(direct ? message : encoded)
    }
  }

  /** A record whose key fails goes to the nearest reader, which tries again and owns the failure. */
  private sendByKey(batch: Batch, select: KeySelector): void {
    const { targets, sender } = this
    const keys = (this.keys ??= new KeyBuffer())
    const { failures } = selectKeys(batch.records, select, keys)
    const routed =
      failures === undefined
        ? batch
        : pick(
            batch,
            [...batch.records.keys()].filter((at) => !failures.has(at)),
          )
    keys.partition(targets.length, sender.job.keyGroups).forEach((part, task) => {
      if (part.places.length > 0) this.send(targets[task], pick(routed, part.places, part))
    })
    if (failures !== undefined)
      this.send(targets[sender.setup.taskIndex % targets.length], pick(batch, [...failures.keys()]))
  }

  private sendInTurn(batch: Batch): void {
    const { targets } = this
    const parts = targets.map((): number[] => [])
    for (let at = 0; at < batch.records.length; at++) parts[this.turn++ % targets.length].push(at)
    parts.forEach((part, task) => {
      if (part.length > 0) this.send(targets[task], pick(batch, part))
    })
  }

  private send({ direct, channel }: Target, batch: Batch): void {
    channel.send(direct ? batch : this.encode(batch))
  }

  private encode(batch: Batch): EncodedBatch {
    try {
      return encodeBatch(batch)
    } catch (batchError) {
      for (const record of batch.records) {
        try {
          encodeValue(record)
        } catch (error) {
          throw this.sender.failure(error, record)
        }
      }
      throw this.sender.failure(batchError)
    }
  }
}

function pick({ records, times }: Batch, places: ArrayLike<number>, keys?: EncodedKeys): Batch {
  const { length } = places
  const ownRecords = roomForRecords(length)
  const ownTimes = times && roomForTimes(length)
  for (let at = 0; at < length; at++) ownRecords[at] = records[places[at]]
  if (ownTimes !== undefined) for (let at = 0; at < length; at++) ownTimes[at] = times![places[at]]
  return keys === undefined ? batchOf(ownRecords, ownTimes) : new RoutedBatch(ownRecords, ownTimes, keys)
}
