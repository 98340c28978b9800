// The entry point tailrace/cep. Only a job that imports it loads the code for patterns.
export { CEP } from './streams/pattern-streams.js'
export { type NotStep, Pattern, type Step } from './patterns/pattern.js'
export {
  AfterMatchSkipStrategy,
  type AnyMatch,
  type Condition,
  type ConditionContext,
  type PartialMatch,
} from './patterns/match-types.js'
export type {
  ConditionJSON,
  FieldPath,
  Json,
  PatternJSON,
  Predicates,
  StepJSON,
  ValueJSON,
} from './patterns/json-types.js'
export type {
  DynamicMatchContext,
  DynamicPatternStream,
  MatchContext,
  PatternChange,
  PatternProblem,
  PatternProcessor,
  PatternsOptions,
  PatternStream,
} from './patterns/stream-types.js'
