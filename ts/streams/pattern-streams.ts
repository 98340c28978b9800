// The builders behind `CEP`. patterns/stream-types.ts has their types and their documentation.
import { CHECKPOINT_METHODS, type OutputTag, tagId } from '../api/functions.js'
import type { DataStream, KeyedStream } from '../api/stream-types.js'
import { badArgument, checkInteger, checkMethods, checkOneOf, checkOptions, checkSynchronous } from '../base/checks.js'
import { UsageError } from '../base/errors.js'
import type { Key, TimeDomain } from '../base/values.js'
import { dynamicPatternsKind, type DynamicPatternsSpec } from '../operators/cep/dynamic-patterns.js'
import { fixedPatternKind } from '../operators/cep/fixed-pattern.js'
import type { PartialMatchLimit } from '../operators/cep/key-matcher.js'
import { PATTERNS } from '../operators/cep/pattern-table.js'
import type { MatchSpec } from '../operators/cep/pattern-spec.js'
import { synchronous } from '../operators/core/failures.js'
import { addKind } from '../operators/kinds.js'
import { PatternBuilder } from '../patterns/builder.js'
import { checkPredicates } from '../patterns/conditions.js'
import type { PatternDefinition } from '../patterns/definition.js'
import type { Pattern } from '../patterns/pattern.js'
import type {
  DynamicPatternStream,
  MatchContext,
  PatternChange,
  PatternsOptions,
  PatternStream,
} from '../patterns/stream-types.js'
import { Stream } from './streams.js'
import { checkTimestamps, checkWatermarks } from './time-checks.js'
import { addOperator, type AnyStream, checkSameEnvironment, type Upstream } from './upstream.js'

const fixedSpec = addKind('pattern', fixedPatternKind)
const dynamicSpec = addKind('patterns', dynamicPatternsKind)

/**
 * Each key is matched by itself. A stream that is not keyed is the one key null, in one task. A condition that throws leaves
 * its record out of that pattern, as if it had not come.
 */
export const CEP: {
  /**
   * A condition's error fails the job, unless the result has `onError`. A restore is refused if the steps' names, order,
   * contiguity or counts have changed; conditions, durations and the skip may change.
   */
  pattern<T, K extends Key, M>(
    input: KeyedStream<T, K>,
    pattern: Pattern<NoInfer<T>, M>,
  ): PatternStream<T, M, MatchContext<K>>
  pattern<T, M>(input: DataStream<T>, pattern: Pattern<NoInfer<T>, M>): PatternStream<T, M, MatchContext<null>>
  /** Patterns that change while the job runs. `changes` is broadcast, and its records may have more fields, such as a time. */
  patterns<T, K extends Key, C extends PatternChange = PatternChange>(
    input: KeyedStream<T, K>,
    changes: DataStream<C>,
    options?: PatternsOptions<NoInfer<T>>,
  ): DynamicPatternStream<T, K>
  patterns<T, C extends PatternChange = PatternChange>(
    input: DataStream<T>,
    changes: DataStream<C>,
    options?: PatternsOptions<NoInfer<T>>,
  ): DynamicPatternStream<T, null>
} = {
  pattern: (input: unknown, pattern: unknown) =>
    new FixedPattern(
      streamIn('CEP.pattern(): the input', input),
      PatternBuilder.finish('CEP.pattern(): the pattern', pattern),
    ),
  patterns: (input: unknown, changes: unknown, options: PatternsOptions<any> = {}) =>
    new DynamicPatterns(
      streamIn('CEP.patterns(): the input', input),
      streamIn('CEP.patterns(): the changes', changes),
      options,
    ),
}

function streamIn(what: string, stream: unknown): Stream {
  if (stream instanceof Stream) return stream
  throw badArgument(what, 'a DataStream, not broadcast or connected', stream)
}

abstract class Matching implements PatternStream<any, any, any> {
  protected domain: TimeDomain = 'event-time'
  private lateTag: string | undefined = undefined
  private limit: PartialMatchLimit

  constructor(
    private readonly input: Stream,
    private readonly whenExceeded: PartialMatchLimit['whenExceeded'],
  ) {
    this.limit = { limit: 10_000, whenExceeded }
  }

  protected abstract add(spec: MatchSpec, keyed: Upstream): AnyStream

  inEventTime(): this {
    this.domain = 'event-time'
    return this
  }

  inProcessingTime(): this {
    this.domain = 'processing-time'
    return this
  }

  sideOutputLateData(tag: OutputTag<any>): this {
    this.lateTag = tagId('sideOutputLateData()', tag)
    return this
  }

  maxPartialMatches(limit: number, whenExceeded = this.whenExceeded): this {
    this.limit = {
      limit: checkInteger('maxPartialMatches(): the limit', limit, 1),
      whenExceeded: checkOneOf('maxPartialMatches(): the second argument', whenExceeded, ['drop-oldest', 'fail']),
    }
    return this
  }

  select(select: (match: any, ctx: any) => unknown): AnyStream {
    checkSynchronous('select(): the callback', select)
    // `select` is a field too, so that the operator's fingerprint has its code.
    const fn: MatchSpec['fn'] & { select: unknown } = {
      select,
      processMatch: (match, ctx, out) => out.collect(synchronous(select(match, ctx), 'The function of select()')),
    }
    return this.process(fn)
  }

  process(fn: MatchSpec['fn']): AnyStream {
    checkMethods('process(): the function', fn, {
      required: ['processMatch'],
      optional: ['processTimedOutMatch', 'open', 'close', ...CHECKPOINT_METHODS],
      synchronous: ['processMatch', 'processTimedOutMatch'],
    })
    const { input, domain, lateTag } = this
    const { isKeyed } = input
    if (domain === 'event-time') checkTimestamps('Unless it is inProcessingTime(), a pattern', [input.edges])
    return this.add({ fn, domain, lateTag, isKeyed, ...this.limit }, isKeyed ? input : input.keyed('CEP', () => null))
  }
}

class FixedPattern extends Matching {
  constructor(
    input: Stream,
    private readonly pattern: PatternDefinition,
  ) {
    super(input, 'fail')
  }

  protected add(spec: MatchSpec, keyed: Upstream): AnyStream {
    return addOperator(fixedSpec({ ...spec, pattern: this.pattern }), [keyed])
  }
}

class DynamicPatterns extends Matching implements DynamicPatternStream<any, any> {
  private readonly settings: Omit<DynamicPatternsSpec, keyof MatchSpec | 'problemTag'>
  private readonly changes: Upstream
  private problemTag: string | undefined = undefined

  constructor(input: Stream, changes: Stream, options: PatternsOptions<any>) {
    super(input, 'drop-oldest')
    const call = 'CEP.patterns()'
    checkOptions(call, options, ['ordering', 'predicates', 'onProblem', 'maxPatterns'])
    const { ordering = 'bootstrap', onProblem = 'report', maxPatterns = 1000 } = options
    this.settings = {
      ordering: checkOneOf(`${call}: ordering`, ordering, ['bootstrap', 'arrival', 'event-time']),
      predicates: checkPredicates(call, options.predicates),
      onProblem: checkOneOf(`${call}: onProblem`, onProblem, ['report', 'fail']),
      maxPatterns: checkInteger(`${call}: maxPatterns`, maxPatterns, 1),
    }
    checkSameEnvironment(call, input, changes)
    this.changes = changes.broadcast(PATTERNS).stream
    if (ordering !== 'event-time') return
    checkWatermarks(`${call}: the ordering 'event-time'`, 'the input', input.edges)
    checkWatermarks(`${call}: the ordering 'event-time'`, 'the stream of changes', changes.edges)
  }

  override inProcessingTime(): this {
    if (this.settings.ordering !== 'event-time') return super.inProcessingTime()
    throw new UsageError(
      'BAD_ARGUMENT',
      "inProcessingTime() cannot go with the ordering 'event-time'. Use 'bootstrap' or 'arrival'.",
    )
  }

  sideOutputProblems(tag: OutputTag<any>): this {
    this.problemTag = tagId('sideOutputProblems()', tag)
    return this
  }

  protected add(spec: MatchSpec, keyed: Upstream): AnyStream {
    return addOperator(dynamicSpec({ ...spec, ...this.settings, problemTag: this.problemTag }), [keyed, this.changes])
  }
}
