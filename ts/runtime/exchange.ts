// How records get from one stage to the next. Within a task index they go as they are; to any other, as bytes.
import type { Key } from '../api/values.js'
import { copyValue } from '../codec/copy.js'
import { decodeValue, encodeValue } from '../codec/document.js'
import type { Routing } from '../graph/nodes.js'
import { synchronous } from '../operators/failures.js'
import { type Batch, batchOf, type Message, type Receiver } from '../operators/messages.js'
import type { Operator } from '../operators/operator.js'
import { KeyBuffer } from '../state/key-groups.js'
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

export function decodeBatch({ bytes }: EncodedBatch): Batch {
  const [records, times, keys] = decodeValue(bytes) as [unknown[], number[] | undefined, Key[] | undefined]
  return batchOf(records, times, keys)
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
    else if (routing.kind === 'rebalance')
      this.sendParts(
        message,
        message.records.map(() => this.turn++ % targets.length),
      )
    else {
      const encoded = this.encode(message)
      for (const { direct, channel } of targets) channel.send(direct ? message : encoded)
    }
  }

  /** A record whose key fails goes to the nearest reader, which tries again and owns the failure. */
  private sendByKey(batch: Batch, select: (record: unknown) => Key): void {
    const buffer = (this.keys ??= new KeyBuffer())
    const keys: Key[] = []
    const routed: number[] = []
    const failed: number[] = []
    buffer.reset(batch.records.length)
    batch.records.forEach((record, i) => {
      try {
        const key = synchronous(select(record), 'The key selector')
        buffer.add(key)
        keys.push(copyValue(key))
        routed.push(i)
      } catch {
        failed.push(i)
      }
    })
    buffer.assignTasks(this.targets.length, this.sender.job.keyGroups)
    const { records, times } = failed.length === 0 ? batch : pick(batch, routed)
    this.sendParts(batchOf(records, times, keys), buffer.results)
    if (failed.length > 0)
      this.send(this.targets[this.sender.setup.taskIndex % this.targets.length], pick(batch, failed))
  }

  private sendParts(batch: Batch, tasks: ArrayLike<number>): void {
    const parts = this.targets.map((): number[] => [])
    for (let i = 0; i < batch.records.length; i++) parts[tasks[i]].push(i)
    parts.forEach((part, task) => {
      if (part.length > 0) this.send(this.targets[task], pick(batch, part))
    })
  }

  private send({ direct, channel }: Target, batch: Batch): void {
    channel.send(direct ? batch : this.encode(batch))
  }

  private encode({ records, times, keys }: Batch): EncodedBatch {
    try {
      return { kind: 'bytes', bytes: encodeValue([records, times, keys]) }
    } catch (batchError) {
      for (const record of records) {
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

function pick({ records, times, keys }: Batch, indexes: readonly number[]): Batch {
  const from = <T>(all: readonly T[]): T[] => indexes.map((i) => all[i])
  return batchOf(from(records), times && from(times), keys && from(keys))
}
