// From a pattern as data to its definition.
import { show } from '../base/errors.js'
import { compileCondition } from './conditions.js'
import {
  checkCount,
  checkDuration,
  checkSkip,
  checkStep,
  checkStepName,
  checkWhole,
  CONTIGUITIES,
  type Contiguity,
  invalid,
  isNotStep,
  mustBe,
  type PatternDefinition,
  type StepDefinition,
} from './definition.js'
import { canonicalText, checkDepth, checkFields, copyJson } from './json-copy.js'
import type { Json, PatternJSON, Predicates } from './json-types.js'

const MAX_STEPS = 64
const FLAGS = ['optional', 'greedy', 'consecutive', 'allowCombinations'] as const
const STEP_FIELDS = ['name', 'contiguity', 'where', 'times', 'until', 'within', ...FLAGS]

export interface ParsedPattern {
  readonly definition: PatternDefinition
  /** A frozen copy of what was given. */
  readonly json: PatternJSON
  /** The same for patterns that differ only in `meta` and the order of their fields. */
  readonly identity: string
}

/** Throws if the pattern is invalid, with the path of the fault. */
export function parsePattern(given: unknown, predicates: Predicates<unknown>): ParsedPattern {
  const json = checkFields(copyJson(given), '', ['steps', 'within', 'skip', 'meta'])
  const { meta, ...rest } = json
  const { steps: listed, within, skip = 'no-skip' } = rest
  checkDepth(meta, 'meta')
  if (!Array.isArray(listed) || listed.length === 0) throw mustBe('steps', 'an array of one step or more', listed)
  if (listed.length > MAX_STEPS) throw invalid('steps', `there are ${listed.length}, and the most is ${MAX_STEPS}`)

  const steps: StepDefinition[] = []
  for (const step of listed) {
    steps.push(parseStep(step, steps, predicates))
    checkStep(steps, steps.length - 1)
  }
  const definition = {
    steps,
    within: within === undefined ? within : checkDuration('within', within),
    skip: checkSkip(skip),
  }
  checkWhole(definition)
  return { definition, json: json as unknown as PatternJSON, identity: canonicalText(rest) }
}

function parseStep(given: Json, earlier: readonly StepDefinition[], predicates: Predicates<unknown>): StepDefinition {
  const path = `steps[${earlier.length}]`
  const json = checkFields(given, path, STEP_FIELDS)
  const field = <T>(name: string, parse: (path: string, value: Json) => T): T | undefined =>
    json[name] === undefined ? undefined : parse(`${path}.${name}`, json[name])

  if (earlier.length === 0 && json.contiguity !== undefined)
    throw invalid(`${path}.contiguity`, 'the first step follows no other, and so has none')
  const name = checkStepName(`${path}.name`, json.name)
  const contiguity = field('contiguity', parseContiguity) ?? 'followedBy'
  const steps = [...earlier, { name, contiguity }].map((step) => (isNotStep(step) ? undefined : step.name))
  const condition = (at: string, value: Json) => compileCondition(value, at, { steps, predicates })
  return {
    name,
    contiguity,
    where: field('where', condition),
    until: field('until', condition),
    times: field('times', parseTimes),
    within: field('within', checkDuration),
    ...Object.fromEntries(FLAGS.map((flag) => [flag, field(flag, parseFlag)])),
  }
}

function parseContiguity(path: string, value: Json): Contiguity {
  const known = CONTIGUITIES.find((contiguity) => contiguity === value)
  if (known === undefined) throw mustBe(path, `one of ${CONTIGUITIES.map(show).join(', ')}`, value)
  return known
}

function parseTimes(path: string, value: Json): StepDefinition['times'] {
  if (typeof value !== 'object' || value === null) return { min: checkCount(path, value), max: value as number }
  const range = checkFields(value, path, ['min', 'max'])
  const min = checkCount(`${path}.min`, range.min)
  return { min, max: range.max === undefined ? Infinity : checkCount(`${path}.max`, range.max, min) }
}

function parseFlag(path: string, value: Json): boolean {
  if (typeof value === 'boolean') return value
  throw mustBe(path, 'true or false', value)
}
