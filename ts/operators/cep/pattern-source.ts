// What those who watch a job are told of its patterns. It is apart from the operator, which they must not load.

/** What it takes to show partial matches without the job's code. It is the section `patterns` of a checkpoint. */
export type Legend = readonly {
  readonly generation: number
  /** Undefined for a fixed pattern. */
  readonly id: string | undefined
  readonly steps: readonly string[]
}[]

/** One pattern in one task, or an id that has only had problems. */
export interface PatternFigures {
  /** Undefined for a fixed pattern, and for the changes that had no id. */
  id: string | undefined
  /** Its outline. Undefined unless it is in force. */
  steps: string | undefined
  matches: number
  timeouts: number
  problems: number
  lastProblem: { at: number; message: string } | undefined
}

export interface PatternSource {
  legend(): Legend
  patternFigures(): PatternFigures[]
}

export function patternSourceOf(operator: object): PatternSource | undefined {
  return 'patternFigures' in operator ? (operator as PatternSource) : undefined
}
