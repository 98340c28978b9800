// A pattern's steps, with all that the matcher would otherwise work out from their neighbours for each record.
import { type Contiguity, isNotStep, type StepDefinition } from '../../patterns/definition.js'
import { Condition } from './condition-context.js'
import { MAY_MOVE_ON } from './run.js'

/** Which records a run may let pass. */
export const enum Passes {
  None,
  Unfitting,
  All,
}

const PASSES: Record<Contiguity, Passes> = {
  next: Passes.None,
  notNext: Passes.None,
  followedBy: Passes.Unfitting,
  followedByAny: Passes.All,
  notFollowedBy: Passes.All,
}

/** A step, as a place where runs wait. A `notFollowedBy` is one only if it is the last: otherwise no run comes to it. */
export interface Place {
  readonly step: number
  readonly contiguity: Contiguity
  readonly where: Condition | undefined
  readonly until: Condition | undefined
  readonly min: number
  readonly max: number
  /** Before the step's first record, and after it. */
  readonly passesBefore: Passes
  readonly passesWithin: Passes
  /** The longest wait for this step, or Infinity. */
  readonly within: number
  /** The flags of a run that has just come here. */
  readonly arrivalFlags: number
  next: Place | undefined
  /** No later step needs a record, or the passing of time. */
  completes: boolean
  /** The `notFollowedBy` steps that watch a run whose last record this step took. */
  guards: Place[]
  /** The step before, if it is greedy and so claims the records that fit it. */
  greedyBefore: Place | undefined
}

/** One for each step. */
export function placesOf(steps: readonly StepDefinition[]): Place[] {
  const isPlace = (step: number): boolean => steps[step].contiguity !== 'notFollowedBy' || step === steps.length - 1
  const places = steps.map((definition, step) => placeOf(definition, step, step === steps.length - 1))
  for (const place of places) {
    const later = places.slice(place.step + 1)
    const taker = later.findIndex((other) => !isNotStep(other))
    place.next = later.find(({ step }) => isPlace(step))
    place.completes = later.every(({ step }) => !isPlace(step) || steps[step].optional)
    place.guards = later.slice(0, taker < 0 ? undefined : taker).filter((other) => other.contiguity === 'notFollowedBy')
    if (steps[place.step].greedy && place.min < place.max && place.next !== undefined) place.next.greedyBefore = place
  }
  return places
}

function placeOf(definition: StepDefinition, step: number, isLast: boolean): Place {
  const { contiguity, where, until, times, optional, consecutive, allowCombinations, within = Infinity } = definition
  return {
    step,
    contiguity,
    where: where && new Condition(where),
    until: until && new Condition(until),
    min: times?.min ?? 1,
    max: times?.max ?? 1,
    passesBefore: PASSES[contiguity],
    passesWithin: consecutive ? Passes.None : allowCombinations ? Passes.All : Passes.Unfitting,
    within,
    arrivalFlags: optional && !isLast ? MAY_MOVE_ON : 0,
    next: undefined,
    completes: false,
    guards: [],
    greedyBefore: undefined,
  }
}
