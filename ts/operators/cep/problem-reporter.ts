import { show, UsageError } from '../../base/errors.js'
import type { PatternProblem } from '../../patterns/stream-types.js'
import type { Operator } from '../core/operator.js'

/** Ids come from data, so only this many are told apart. Past that, a pattern in force takes the place of the oldest. */
const MAX_IDS = 2000
const MAX_KEPT_CHARACTERS = 1000

export interface ProblemSettings {
  readonly onProblem: 'report' | 'fail'
  readonly problemTag: string | undefined
}

/** The problems of one id in one task, and the last of them. */
export interface ProblemCount {
  readonly count: number
  readonly last: { at: number; message: string }
}

/** Tells of the problems of changing patterns: by a counter, a warning, a side output and the dashboard, or by failing. */
export class ProblemReporter {
  readonly byId = new Map<string | undefined, ProblemCount>()

  constructor(
    private readonly operator: Operator,
    private readonly settings: ProblemSettings,
  ) {}

  /** The side output gets it with the operator's current timestamp. */
  report(problem: PatternProblem, cause?: unknown): void {
    const { operator, byId } = this
    const { outputs, job, node } = operator
    const { kind, patternId, message } = problem
    const subject = patternId === undefined ? 'a change of patterns' : `the pattern ${show(patternId)}`
    if (this.settings.onProblem === 'fail')
      throw failureFor(kind, `There is a problem with ${subject}. ${message}`, cause)

    operator.metrics.count('patternProblems')
    const output = outputs.side(this.settings.problemTag)
    if (output !== undefined) outputs.emitAside(output, problem)
    if (!byId.has(patternId) && byId.size >= MAX_IDS) {
      const notice = `has had problems with ${MAX_IDS} ids. Invalid changes of others are counted, but cause no warning.`
      if (kind === 'invalid') return job.warn(node, 'PATTERN_PROBLEM', notice, 'too many ids')
      byId.delete(byId.keys().next().value)
    }
    const count = (byId.get(patternId)?.count ?? 0) + 1
    byId.set(patternId, { count, last: { at: Date.now(), message: message.slice(0, MAX_KEPT_CHARACTERS) } })
    job.warn(node, 'PATTERN_PROBLEM', `has a problem with ${subject}. ${message}`, `${kind} ${subject}`)
  }
}

function failureFor(kind: PatternProblem['kind'], message: string, cause: unknown): UsageError {
  if (kind === 'invalid') return new UsageError('BAD_PATTERN', message)
  if (kind === 'predicate-threw') return new UsageError('PREDICATE_THREW', message, { cause })
  return new UsageError('TOO_MANY_PARTIAL_MATCHES', message)
}
