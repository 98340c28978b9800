// The class behind `Pattern` and its steps. pattern.ts has their types and their documentation.
import { badArgument, checkOneOf, checkOptions, checkSynchronous } from '../base/checks.js'
import { show } from '../base/errors.js'
import { checkPredicates } from './conditions.js'
import {
  checkCount,
  checkDuration,
  checkSkip,
  checkStep,
  checkStepName,
  checkWhole,
  type Contiguity,
  holds,
  invalid,
  type PatternDefinition,
  type StepDefinition,
  type Test,
} from './definition.js'
import { parsePattern } from './json.js'
import type { Predicates } from './json-types.js'

export function beginPattern(name: string, skip: unknown = 'no-skip'): PatternBuilder {
  const step: StepDefinition = { name: checkStepName('steps[0].name', name), contiguity: 'followedBy' }
  return new PatternBuilder({ steps: [step], skip: checkSkip(skip) })
}

export function patternFromJSON(json: unknown, options: { predicates?: Predicates<any> } = {}): PatternBuilder {
  checkOptions('Pattern.fromJSON()', options, ['predicates'])
  return new PatternBuilder(parsePattern(json, checkPredicates('Pattern.fromJSON()', options.predicates)).definition)
}

export class PatternBuilder {
  readonly #definition: PatternDefinition

  constructor(definition: PatternDefinition) {
    this.#definition = definition
  }

  /** Throws unless `pattern` is one, and valid as it stands. Static, to keep it from users. */
  static finish(what: string, pattern: unknown): PatternDefinition {
    if (!(pattern instanceof PatternBuilder))
      throw badArgument(what, 'a pattern from Pattern.of().begin(), or for data from Pattern.fromJSON()', pattern)
    checkWhole(pattern.#definition)
    return pattern.#definition
  }

  next(name: string): PatternBuilder {
    return this.#then(name, 'next')
  }

  followedBy(name: string): PatternBuilder {
    return this.#then(name, 'followedBy')
  }

  followedByAny(name: string): PatternBuilder {
    return this.#then(name, 'followedByAny')
  }

  notNext(name: string): PatternBuilder {
    return this.#then(name, 'notNext')
  }

  notFollowedBy(name: string): PatternBuilder {
    return this.#then(name, 'notFollowedBy')
  }

  within(duration: number, type = 'first-and-last'): PatternBuilder {
    if (checkOneOf('within(): the type', type, ['first-and-last', 'previous-and-current']) === 'previous-and-current')
      return this.#with({
        within: Math.min(checkDuration(this.#path('within'), duration), this.#last.within ?? Infinity),
      })
    const within = Math.min(checkDuration('within', duration), this.#definition.within ?? Infinity)
    return new PatternBuilder({ ...this.#definition, within })
  }

  where(condition: Test): PatternBuilder {
    const before = this.#last.where
    this.#checkCondition('where', condition)
    return this.#with({ where: before === undefined ? condition : both(before, condition) })
  }

  or(condition: Test): PatternBuilder {
    const before = this.#last.where
    this.#checkCondition('or', condition)
    return this.#with({ where: before === undefined ? condition : either(before, condition) })
  }

  until(condition: Test): PatternBuilder {
    this.#checkCondition('until', condition)
    if (this.#last.until !== undefined) throw this.#twice('until', 'has an until')
    return this.#with({ until: condition })
  }

  times(from: number, to?: number): PatternBuilder {
    const path = this.#path('times')
    const min = Math.max(1, checkCount(path, from, to === undefined ? 1 : 0))
    const repeating = this.#repeating(min, to === undefined ? min : checkCount(path, to, min))
    return from === 0 ? repeating.optional() : repeating
  }

  timesOrMore(count: number): PatternBuilder {
    return this.#repeating(checkCount(this.#path('times'), count), Infinity)
  }

  oneOrMore(): PatternBuilder {
    return this.#repeating(1, Infinity)
  }

  optional(): PatternBuilder {
    return this.#with({ optional: true })
  }

  greedy(): PatternBuilder {
    return this.#with({ greedy: true })
  }

  consecutive(): PatternBuilder {
    return this.#with({ consecutive: true })
  }

  allowCombinations(): PatternBuilder {
    return this.#with({ allowCombinations: true })
  }

  get #last(): StepDefinition {
    return this.#definition.steps.at(-1)!
  }

  #then(name: string, contiguity: Contiguity): PatternBuilder {
    const { steps } = this.#definition
    return this.#withSteps([...steps, { name: checkStepName(`steps[${steps.length}].name`, name), contiguity }])
  }

  #repeating(min: number, max: number): PatternBuilder {
    if (this.#last.times !== undefined) throw this.#twice('times', 'has times, timesOrMore or oneOrMore')
    return this.#with({ times: { min, max } })
  }

  #with(fields: Partial<StepDefinition>): PatternBuilder {
    return this.#withSteps(this.#definition.steps.with(-1, { ...this.#last, ...fields }))
  }

  #withSteps(steps: StepDefinition[]): PatternBuilder {
    checkStep(steps, steps.length - 1)
    return new PatternBuilder({ ...this.#definition, steps })
  }

  #checkCondition(method: string, condition: unknown): void {
    checkSynchronous(`${method}(): the condition of step ${show(this.#last.name)}`, condition)
  }

  #twice(field: string, has: string): Error {
    return invalid(this.#path(field), `step ${show(this.#last.name)} ${has} already`)
  }

  #path(field: string): string {
    return `steps[${this.#definition.steps.length - 1}].${field}`
  }
}

function both(first: Test, second: Test): Test {
  return (record, ctx) => holds(first(record, ctx)) && second(record, ctx)
}

function either(first: Test, second: Test): Test {
  return (record, ctx) => holds(first(record, ctx)) || second(record, ctx)
}
