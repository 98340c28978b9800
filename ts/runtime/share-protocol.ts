// What an attempt's coordinator and its shares ask of each other. A share may be on another thread, so apart from
// errors and `SavedJob` all of it is plain data.
import type { Key } from '../api/values.js'
import type { ShownStates } from '../monitor/share-state.js'
import type { Barrier } from '../operators/setup.js'
import type { FoundState } from '../state/look-up.js'
import type { SavedJob } from './checkpoints/parts.js'
import type { Gauges } from './gauges.js'
import type { OperatorReport } from './reports.js'
import type { OperatorPart } from './task.js'

export interface ShareOptions {
  readonly jobId: string
  readonly attemptId: string
  readonly keyGroups: number
  readonly copyRecords: boolean
  readonly dropUnclaimedState: boolean
  readonly atMostOnce: boolean
  readonly hasCheckpoints: boolean
  /** The memory of the attempt's `Board`. */
  readonly board: SharedArrayBuffer
}

/** With the index of its node. */
export type SentPart = Omit<OperatorPart, 'node'> & { readonly node: number }

/** A round of splits for one source. */
export interface Deal {
  readonly node: number
  /** For each task: its new splits, encoded. */
  readonly hands: readonly Uint8Array[]
  /** No more will come. */
  readonly last: boolean
  /** Others are being read, and their watermarks must not pass the new ones. */
  readonly amidEventTime: boolean
}

/**
 * What a share waits for, once all that was sent to it has come. 'announced': it has had a round, and has said which
 * splits it has. 'rest': it can do nothing more without input or time. 'drained': likewise, after a stop.
 */
export type Goal = 'announced' | 'rest' | 'drained'

/** The order of calls is `restore`, `recover`, `open`, `listSplits`, `run`, `read`, and last `close`. */
export interface ShareHandle {
  /** Resolves with whether it has restored calls, and any operator's number of tasks has changed. */
  restore(saved: SavedJob, only?: 'sinks'): Promise<boolean>
  recover(): Promise<void>
  /** Resolves with whether it has a sink with two phases. */
  open(): Promise<boolean>
  /** Only the share with task 0 lists, and it has the coordinator deal. */
  listSplits(): Promise<void>
  run(): Promise<void>
  read(): Promise<void>

  holdSplits(node: number, held: boolean): Promise<void>
  takeSplits(deal: Deal): Promise<void>
  /** `expected` and the result count messages from and to each task index. */
  reach(goal: Goal, expected: readonly number[]): Promise<number[]>
  finished(): Promise<void>
  hasFinished(): Promise<boolean>
  stopSources(): Promise<void>

  snapshot(barrier: Barrier): Promise<SentPart[]>
  commit(id: number): Promise<void>
  report(withState: boolean): Promise<OperatorReport[]>
  gauges(): Promise<Gauges[]>
  /** A key's state in its operators, or without a key their broadcast states. */
  showState(key: string | undefined): Promise<ShownStates[]>
  /** The task must be one of its own. */
  lookUp(node: number, task: number, state: string, key: Key): Promise<FoundState | undefined>

  /** Ends all its work at once. */
  cutShort(reason: unknown): void
  /** Resolves with the failures of closing. */
  close(): Promise<unknown[]>
}

export interface Coordinator {
  fail(error: unknown): void
  /** Once for each operator and code. */
  warn(node: number, code: string, message: string): void
  requestCheckpoint(): void
  deal(deal: Deal): Promise<void>
}
