// A pattern as the matcher takes it, whether it came from code or from data, and what makes one invalid.
import { types } from 'node:util'
import { show, UsageError } from '../base/errors.js'
import type { AfterMatchSkipStrategy, AnyMatch, ConditionContext } from './match-types.js'

export const CONTIGUITIES = ['next', 'followedBy', 'followedByAny', 'notNext', 'notFollowedBy'] as const
export type Contiguity = (typeof CONTIGUITIES)[number]

const NAMED_SKIPS = ['no-skip', 'skip-to-next', 'skip-past-last-event']

/** What a condition may ask of the partial match. Conditions from data name a step by its index. */
export interface StepContext extends ConditionContext<AnyMatch<unknown>> {
  recordsOf(step: number): unknown[]
  countOf(step: number): number
  /** These two give undefined if the step has taken nothing. */
  firstOf(step: number): unknown
  lastOf(step: number): unknown
}

export type Test = (record: unknown, ctx: StepContext) => unknown

/** Whether a condition's result is true. A promise is refused, since it would always count as true. */
export function holds(result: unknown): boolean {
  if (typeof result === 'boolean') return result
  if (!types.isPromise(result)) return Boolean(result)
  result.catch(() => {})
  throw new UsageError(
    'ASYNC_CALLBACK',
    'A condition returned a promise, but it must be synchronous. Do the asynchronous work in a mapAsync() step before it.',
  )
}

export interface StepDefinition {
  readonly name: string
  /** For the first step, 'followedBy'. */
  readonly contiguity: Contiguity
  readonly where?: Test
  readonly until?: Test
  /** Present if the step repeats. `min` is 1 or more, and `max` may be Infinity. */
  readonly times?: { readonly min: number; readonly max: number }
  readonly optional?: boolean
  readonly greedy?: boolean
  readonly consecutive?: boolean
  readonly allowCombinations?: boolean
  /** The longest wait for this step. */
  readonly within?: number
}

export interface PatternDefinition {
  readonly steps: readonly StepDefinition[]
  readonly within?: number
  readonly skip: AfterMatchSkipStrategy
}

/** `path` is that of the fault in the pattern's JSON form, such as steps[1].where.gt, or '' for the whole. */
export function invalid(path: string, reason: string): UsageError {
  return new UsageError('BAD_PATTERN', `The pattern is invalid${path && ` at ${path}`}: ${reason}.`)
}

export function mustBe(path: string, expected: string, value: unknown): UsageError {
  return invalid(path, `it must be ${expected}, but it is ${show(value)}`)
}

export function isNotStep({ contiguity }: Pick<StepDefinition, 'contiguity'>): boolean {
  return contiguity === 'notNext' || contiguity === 'notFollowedBy'
}

export function checkDuration(path: string, value: unknown): number {
  if (typeof value === 'number' && value > 0 && value < Infinity) return value
  throw mustBe(path, 'a finite number of milliseconds above 0', value)
}

export function checkCount(path: string, value: unknown, least = 1): number {
  if (typeof value === 'number' && Number.isSafeInteger(value) && value >= least) return value
  throw mustBe(path, `a whole number, ${least} or more`, value)
}

export function checkStepName(path: string, name: unknown): string {
  if (typeof name === 'string') return name
  throw mustBe(path, 'a string', name)
}

/** Checks only the form. `checkWhole` checks the step that it names. */
export function checkSkip(skip: unknown): AfterMatchSkipStrategy {
  if (typeof skip === 'string' && NAMED_SKIPS.includes(skip)) return skip as AfterMatchSkipStrategy
  const [[field, step] = [], ...others] = typeof skip === 'object' && skip !== null ? Object.entries(skip) : []
  if (others.length === 0 && (field === 'skipToFirst' || field === 'skipToLast'))
    return { [field]: checkStepName(`skip.${field}`, step) } as AfterMatchSkipStrategy
  throw mustBe('skip', `${NAMED_SKIPS.map(show).join(', ')}, { skipToFirst: STEP } or { skipToLast: STEP }`, skip)
}

/** Checks a step against those before it. No later call or step could mend what this finds. */
export function checkStep(steps: readonly StepDefinition[], index: number): void {
  const step = steps[index]
  const before: StepDefinition | undefined = steps[index - 1]
  const refuse = (field: string, reason: string): never => {
    throw invalid(`steps[${index}].${field}`, `step ${show(step.name)} ${reason}`)
  }

  if (steps.findIndex(({ name }) => name === step.name) < index) refuse('name', 'has the name of an earlier step')
  if (isNotStep(step)) {
    if (before?.optional) refuse('contiguity', `is a ${step.contiguity}, which cannot directly follow an optional step`)
    for (const field of ['times', 'optional'] as const)
      if (step[field]) refuse(field, `is a ${step.contiguity}, which takes no records`)
  }
  for (const field of ['greedy', 'consecutive', 'allowCombinations'] as const)
    if (step[field] && step.times === undefined) refuse(field, `does not repeat. Give it times or oneOrMore first`)
  if (step.until !== undefined && step.times?.max !== Infinity)
    refuse('until', 'must repeat without a maximum, as after oneOrMore or timesOrMore')
  for (const field of ['greedy', 'consecutive'] as const)
    if (step[field] && step.allowCombinations) refuse('allowCombinations', `cannot also be ${field}`)
  if (step.optional && before?.greedy) refuse('optional', 'cannot be optional, since it directly follows a greedy step')

  if (step.within === undefined) return
  if (before === undefined || !takesOne(before))
    refuse('within', 'can limit its own wait only if the step before it takes exactly one record')
  if (!takesOne(step) && step.contiguity !== 'notFollowedBy')
    refuse('within', 'can limit its own wait only if it takes exactly one record, or is a final notFollowedBy')
}

/** Checks what depends on the pattern being complete. */
export function checkWhole({ steps, within = Infinity, skip }: PatternDefinition): void {
  const last = steps.length - 1
  steps.forEach((step, index) => {
    const path = `steps[${index}].within`
    if (step.within === undefined) return
    if (step.within > within) throw invalid(path, `${step.within} ms is longer than the ${within} ms of the whole`)
    if (step.contiguity === 'notFollowedBy' && index < last)
      throw invalid(path, `step ${show(step.name)} is a notFollowedBy, which can limit its own wait only as the last`)
  })
  if (steps[last].contiguity === 'notFollowedBy' && within === Infinity && steps[last].within === undefined)
    throw invalid('within', `it ends in the notFollowedBy ${show(steps[last].name)}, and so needs a duration`)

  for (const [field, name] of typeof skip === 'object' ? Object.entries(skip) : [])
    if (!steps.some((step) => step.name === name && !isNotStep(step)))
      throw invalid(`skip.${field}`, `no step that takes records is named ${show(name)}`)
}

function takesOne(step: StepDefinition): boolean {
  return !isNotStep(step) && !step.optional && (step.times?.max ?? 1) === 1
}
