import type { Barrier, Tick } from '../operators/setup.js'
import { decodeBatch } from './exchange.js'
import type { InputGate, Outlet } from './input-gate.js'
import { SourceOperator } from './sources/source-operator.js'
import type { OperatorPart, Task } from './task.js'

/** Enough to take all that one batch of a source leads to, while it is still in the processor's cache. */
const MESSAGES_PER_STEP = 8

export interface LoopOwner {
  /** Takes the promise of the task's parts, when it has begun its snapshot. */
  snapshotBegun(parts: Promise<OperatorPart[]>): void
  wake(): void
}

/** Feeds one task from its gate, a step at a time, and only while its outputs have credit. */
export class TaskLoop {
  readonly task: Task
  /** Milliseconds in steps that did something. The share counts them once the job is watched. */
  busy = 0
  /** Milliseconds without room, as the ticks found it. */
  blocked = 0
  private readonly gate: InputGate
  private readonly outputs: readonly Outlet[]
  private readonly owner: LoopOwner
  private injected: Barrier | undefined
  private snapshotting = false

  constructor(task: Task, gate: InputGate, outputs: readonly Outlet[], owner: LoopOwner) {
    this.task = task
    this.gate = gate
    this.outputs = outputs
    this.owner = owner
  }

  /** Starts a checkpoint. A task that has channels gets the barrier through them, unless the host has `aligned` them. */
  inject(barrier: Barrier, { aligned = false } = {}): void {
    if (aligned || !this.gate.hasChannels()) this.injected = barrier
  }

  hasRoom(): boolean {
    return !this.snapshotting && !this.task.isFull() && this.outputs.every((channel) => channel.hasCredit())
  }

  /** Nothing is queued for it, and nothing of its own is under way. */
  isSettled(): boolean {
    const { task } = this
    return !this.snapshotting && this.injected === undefined && !task.isBusy() && this.gate.peek() === undefined
  }

  /** Returns whether it did anything. */
  step(): boolean {
    if (this.snapshotting) return false
    let moved = this.task.poll()
    for (let turns = 0; turns < MESSAGES_PER_STEP; turns++) {
      const fed = !this.task.isBusy() && this.feed()
      const worked = this.hasRoom() && this.task.work()
      moved ||= fed || worked
      if (!fed || this.snapshotting) break
    }
    return moved
  }

  /** A task in the middle of a snapshot must not emit, so it misses the tick. */
  tick(tick: Tick): void {
    if (this.snapshotting) return
    const { head } = this.task
    const hasRoom = this.hasRoom()
    if (!hasRoom) this.blocked += tick.elapsed
    if (head instanceof SourceOperator) head.hasRoom = hasRoom
    this.task.tick(tick)
  }

  /** A barrier needs no room. */
  private feed(): boolean {
    const next = this.gate.peek()
    if (next === undefined) {
      const { injected } = this
      this.injected = undefined
      if (injected !== undefined) this.snapshot(injected)
      return injected !== undefined
    }
    const { input, message } = next
    if (message.kind !== 'barrier' && !this.hasRoom()) return false
    this.gate.take()
    if (message.kind === 'barrier') this.snapshot(message.barrier)
    else this.task.push(input, message.kind === 'bytes' ? decodeBatch(message) : message)
    return true
  }

  private snapshot(barrier: Barrier): void {
    this.snapshotting = true
    const parts = this.task.snapshot(barrier).then((saved) => {
      this.snapshotting = false
      this.owner.wake()
      return saved
    })
    this.owner.snapshotBegun(parts)
  }
}
