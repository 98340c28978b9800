import { show, UsageError } from '../../base/errors.js'

import type { PatternDefinition, StepDefinition } from '../../patterns/definition.js'
import { outlineOf } from '../../patterns/outline.js'
import { Candidates } from '../../patterns/pattern-index.js'
import type { OperatorKind } from '../core/operator-kind.js'
import type { Barrier, SavedState, Snapshot } from '../core/setup.js'
import { ActivePattern } from './key-matcher.js'
import { PatternContext } from './match-context.js'
import { Nfa } from './nfa.js'
import { PatternOperator, START_ANEW } from './pattern-operator.js'
import type { Legend, PatternFigures } from './pattern-source.js'
import { describeMatching, type MatchSpec } from './pattern-spec.js'

export interface FixedPatternSpec extends MatchSpec {
  readonly pattern: PatternDefinition
}

export const fixedPatternKind: OperatorKind<FixedPatternSpec> = {
  create: (setup) => new FixedPatternOperator(setup),
  describe: (spec) => describeMatching('pattern', spec),
}

/** What gives a saved run its meaning, and so must not change. Checkpoints have it in the section `steps`. */
type SavedStep = [name: string, contiguity: string, min: number, max: number, optional: boolean, inner: string]

/** The operator of `CEP.pattern`. */
class FixedPatternOperator extends PatternOperator<FixedPatternSpec> {
  private readonly pattern = new ActivePattern(
    '',
    0,
    new Nfa(this.spec.pattern, this.matcher.matches.buffer, this.job.clock),
    true,
  )
  private readonly candidates = Candidates.all([this.pattern])
  private readonly context = new PatternContext(this)

  override snapshot(barrier: Barrier): Snapshot {
    const snapshot = super.snapshot(barrier)
    snapshot.item.steps = this.spec.pattern.steps.map(savedStepOf)
    return snapshot
  }

  patternOf(): ActivePattern {
    return this.pattern
  }

  conditionThrew(_pattern: ActivePattern, error: unknown, record: unknown): void {
    this.stampAsCurrent()
    this.errors.caught(error, record, this.currentKey())
  }

  legend(): Legend {
    return [{ generation: 0, id: undefined, steps: this.spec.pattern.steps.map(({ name }) => name) }]
  }

  patternFigures(): PatternFigures[] {
    const { matches, timeouts } = this.pattern
    return [
      { id: undefined, steps: outlineOf(this.spec.pattern), matches, timeouts, problems: 0, lastProblem: undefined },
    ]
  }

  protected candidatesFor(): Candidates<ActivePattern> {
    return this.candidates
  }

  protected contextFor(): PatternContext {
    return this.context
  }

  protected nameOf(): string {
    return `The pattern of the steps ${this.spec.pattern.steps.map(({ name }) => show(name)).join(', ')}`
  }

  protected reportDropped(_pattern: ActivePattern, message: string): void {
    this.job.warn(this.node, 'PARTIAL_MATCHES_DROPPED', `may miss matches. ${message}`)
  }

  protected restorePatterns(saved: SavedState): void {
    const before = saved.section<SavedStep[]>(0, 'steps')!.map(textOf)
    const now = this.spec.pattern.steps.map(savedStepOf).map(textOf)
    const changed = [...before, undefined].findIndex((step, at) => step !== now[at])
    if (changed < 0) return
    throw new UsageError(
      'RESTORE_REFUSED',
      `The pattern's steps have changed, so its saved partial matches do not fit: steps[${changed}] was ` +
        `${before[changed] ?? 'not there'}, and is now ${now[changed] ?? 'gone'}. Change it back, ${START_ANEW}`,
    )
  }
}

function savedStepOf({ name, contiguity, times, optional, consecutive, allowCombinations }: StepDefinition): SavedStep {
  const inner = consecutive ? 'consecutive' : allowCombinations ? 'allowCombinations' : ''
  return [name, contiguity, times?.min ?? 1, times?.max ?? 1, optional === true, inner]
}

function textOf([name, contiguity, min, max, optional, inner]: SavedStep): string {
  const times =
    max === Infinity ? `timesOrMore(${min})` : min < max ? `times(${min}, ${max})` : max > 1 && `times(${max})`
  return [`${contiguity}(${JSON.stringify(name)})`, times, optional && 'optional()', inner && `${inner}()`]
    .filter(Boolean)
    .join('.')
}
