/** The states of a pattern operator. Checkpoints have these names and kinds, so they must not change. */
export const COLUMNS = {
  runs: { name: 'partial matches', kind: 'pattern runs' },
  records: { name: 'matched records', kind: 'pattern records' },
  waiting: { name: 'waiting records', kind: 'pattern input' },
} as const

/** What it takes to show partial matches without the job's code. It is the section `patterns` of a checkpoint. */
export type Legend = readonly {
  readonly generation: number
  /** Undefined for a fixed pattern. */
  readonly id: string | undefined
  readonly steps: readonly string[]
}[]
