// A partial match, and how a key's are stored. docs/checkpoint-format.md describes the bytes.
import type { ByteWriter } from '../../codec/bytes.js'

/** In place of a node, or of a step. */
export const NONE = -1

/** The run may offer the next record at the next step too. Letting a record pass ends that, since a twin has moved on. */
export const MAY_MOVE_ON = 1
/** The greedy step before the run's place has seen its `until`, and claims no more records. */
export const IS_PAST_GREEDY = 2
const FLAG_BITS = 2

/** A partial match or a complete one. It never changes, and branches share their nodes in the `SharedBuffer`. */
export class Run {
  constructor(
    /** Where its first record is in the buffer, which orders it among the key's runs; and that record's time. */
    readonly first: number,
    readonly began: number,
    /** The node of the last record that it took, not counting the current one. */
    readonly last: number,
    /** The step that has taken the current record, or `NONE`. */
    readonly took: number,
    /** Its place: a step, and how many records that has taken. Without a maximum, the count stops at the minimum. */
    readonly step: number,
    readonly count: number,
    readonly flags: number,
  ) {}
}

export const NO_RUNS: readonly Run[] = []

/** What one pattern has for one key. Each array is in the order of first records, and is replaced rather than changed. */
export class Runs {
  /** Whether it differs from what is stored. */
  isChanged = false

  constructor(
    /** Tells the pattern from all others, and from its own earlier versions. */
    readonly generation: number,
    public partial: readonly Run[],
    /** Complete matches that wait for an earlier run to end. */
    public held: readonly Run[],
    /** The earliest of its runs, or Infinity. */
    public deadline: number,
    /** A record that fits none of the pattern's conditions would change nothing. */
    public isSettled: boolean,
  ) {}
}

// A section holds one `Runs`: a header with these fields, the partial matches, and the held ones.
export const DEADLINE = 0
export const GENERATION = 8
const PARTIAL_COUNT = 12
const HELD_COUNT = 16
export const IS_SETTLED = 20
const SECTION_HEADER_BYTES = 24
const RUN_BYTES = 24
/** The `first` of the section's first run, which no other of its runs is below. */
export const EARLIEST_RECORD = SECTION_HEADER_BYTES + 8

export function sectionBytes(view: DataView, at: number): number {
  const runs = view.getInt32(at + PARTIAL_COUNT, true) + view.getInt32(at + HELD_COUNT, true)
  return SECTION_HEADER_BYTES + runs * RUN_BYTES
}

export function readSection(view: DataView, at: number): Runs {
  const partial = view.getInt32(at + PARTIAL_COUNT, true)
  const held = view.getInt32(at + HELD_COUNT, true)
  const runsAt = at + SECTION_HEADER_BYTES
  return new Runs(
    view.getInt32(at + GENERATION, true),
    readRuns(view, runsAt, partial),
    held === 0 ? NO_RUNS : readRuns(view, runsAt + partial * RUN_BYTES, held),
    view.getFloat64(at + DEADLINE, true),
    view.getInt32(at + IS_SETTLED, true) === 1,
  )
}

function readRuns(view: DataView, from: number, count: number): Run[] {
  // oxlint-disable-next-line unicorn/no-new-array -- pushing would allocate room for 17
  const runs = new Array<Run>(count)
  for (let index = 0, at = from; index < count; index++, at += RUN_BYTES) {
    const place = view.getInt32(at + 16, true)
    runs[index] = new Run(
      view.getInt32(at + 8, true),
      view.getFloat64(at, true),
      view.getInt32(at + 12, true),
      NONE,
      place >> FLAG_BITS,
      view.getInt32(at + 20, true),
      place & ((1 << FLAG_BITS) - 1),
    )
  }
  return runs
}

/** Gives the node of a run's last record, the current one included. */
export interface NodeSource {
  lastNodeOf(run: Run): number
}

export function writeSection(writer: ByteWriter, runs: Runs, nodes: NodeSource): void {
  const { partial, held } = runs
  writer.reserve(SECTION_HEADER_BYTES + (partial.length + held.length) * RUN_BYTES)
  const { view, position: at } = writer
  view.setFloat64(at + DEADLINE, runs.deadline, true)
  view.setInt32(at + GENERATION, runs.generation, true)
  view.setInt32(at + PARTIAL_COUNT, partial.length, true)
  view.setInt32(at + HELD_COUNT, held.length, true)
  view.setInt32(at + IS_SETTLED, runs.isSettled ? 1 : 0, true)
  writer.position = writeRuns(view, writeRuns(view, at + SECTION_HEADER_BYTES, partial, nodes), held, nodes)
}

function writeRuns(view: DataView, from: number, runs: readonly Run[], nodes: NodeSource): number {
  let at = from
  for (let index = 0; index < runs.length; index++, at += RUN_BYTES) {
    const run = runs[index]
    view.setFloat64(at, run.began, true)
    view.setInt32(at + 8, run.first, true)
    view.setInt32(at + 12, nodes.lastNodeOf(run), true)
    view.setInt32(at + 16, (run.step << FLAG_BITS) | run.flags, true)
    view.setInt32(at + 20, run.count, true)
  }
  return at
}
