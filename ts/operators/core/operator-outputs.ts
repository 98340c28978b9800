import type { Collector, OutputTag } from '../../api/functions.js'
import { show, UsageError } from '../../base/errors.js'
import { BATCH_SIZE, type Signal } from './messages.js'
import { Output } from './output.js'

/** How many more records an operator may emit in a turn than it was given, before it suspends the rest of its work. */
const RECORDS_PER_TURN = 8192

/**
 * An operator's main output and side outputs, and the collector through which a user's function emits. Records are
 * gathered, and sent on only between callbacks, so that a later operator's error never passes through a user's function.
 */
export class OperatorOutputs {
  readonly main: Output
  readonly all: Output[]
  /** What an emitted record is stamped with: the timestamp of the record or timer being processed, or NaN. */
  timestamp = NaN
  /** True while a user's callback may be running. A collector that is used at any other time throws. */
  inCallback = false
  /** How many more records may go out in this turn. Those of the main output count when they are flushed. */
  allowance = RECORDS_PER_TURN

  readonly collector: Collector<unknown> = {
    collect: (record) => {
      if (!this.inCallback) throw outsideCallback()
      this.main.emit(record, this.timestamp)
    },
  }

  private readonly copyRecords: boolean
  private readonly byTag = new Map<string, Output>()

  constructor(copyRecords: boolean) {
    this.copyRecords = copyRecords
    this.main = new Output(copyRecords)
    this.all = [this.main]
  }

  /** The output to which a reader connects. A side output is made for its first reader. */
  forReader(tag: string | undefined): Output {
    if (tag === undefined) return this.main
    if (!this.byTag.has(tag)) {
      this.byTag.set(tag, new Output(this.copyRecords))
      this.all.push(this.byTag.get(tag)!)
    }
    return this.byTag.get(tag)!
  }

  /** Undefined if nothing reads that side output. */
  side(tag: string | undefined): Output | undefined {
    return tag === undefined ? undefined : this.byTag.get(tag)
  }

  /** For `ctx.output()`. A side output that nothing reads discards its records. */
  emitTo(tag: OutputTag<unknown>, record: unknown): void {
    if (!this.inCallback) throw outsideCallback()
    if (typeof tag?.id !== 'string')
      throw new UsageError('BAD_ARGUMENT', `ctx.output() takes an OutputTag first, not ${show(tag)}.`)
    const output = this.byTag.get(tag.id)
    if (output !== undefined) this.emitAside(output, record)
  }

  emitAside(output: Output, record: unknown): void {
    this.allowance--
    output.emit(record, this.timestamp)
  }

  beginTurn(): void {
    this.allowance = RECORDS_PER_TURN
  }

  endTurn(): void {
    this.allowance = 0
  }

  /** Once true, it stays so while the operator has control. A loop that emits must then suspend its rest. */
  isTurnOver(): boolean {
    return this.allowance <= 0
  }

  flush(): void {
    this.allowance -= this.main.gathered
    for (const output of this.all) output.flush()
  }

  flushIfFull(): void {
    if (this.main.gathered < BATCH_SIZE) return
    this.allowance -= this.main.gathered
    this.main.flush()
  }

  /** Sends the signal to every reader. Gathered records must have been flushed, or it would overtake them. */
  signal(signal: Signal): void {
    for (const output of this.all) output.signal(signal)
  }

  /** Whether the main output is read, and no output has had a record. */
  isSilent(): boolean {
    return this.main.sent === 0 && this.main.isRead() && this.all.every(({ sent, gathered }) => sent + gathered === 0)
  }

  recordsSent(): number {
    return this.all.reduce((sum, output) => sum + output.sent, 0)
  }
}

function outsideCallback(): UsageError {
  return new UsageError(
    'OUTSIDE_CALLBACK',
    'A record was emitted after its callback had returned. Emit before returning, or use mapAsync() for asynchronous work.',
  )
}
