import { show, TailraceError } from '../../base/errors.js'
import { holds, type StepContext, type Test } from '../../patterns/definition.js'
import type { Clock } from '../core/setup.js'
import { NONE } from './run.js'
import type { SharedBuffer } from './shared-buffer.js'

/** A condition, and its result for the current record if that is the same for all runs. */
export class Condition {
  /** The number of the record that `result` is for. */
  record = -1
  result = false

  constructor(readonly test: Test) {}
}

/**
 * Asks one pattern's conditions about the current record. A condition has no effects, so one that does not look at the
 * partial match is called only once for all of the key's runs.
 */
export class ConditionEvaluator {
  /** The last node of the run in question. */
  node = NONE
  /** Whether the condition under way has looked at that run. */
  isIterative = false

  private readonly context: StepContext

  constructor(
    readonly buffer: SharedBuffer,
    stepNames: readonly string[],
    clock: Clock,
  ) {
    this.context = new Context(this, stepNames, clock)
  }

  /** An absent condition holds for every record. */
  holds(condition: Condition | undefined): boolean {
    if (condition === undefined) return true
    if (condition.record === this.buffer.currentNumber) return condition.result
    this.isIterative = false
    const { test } = condition
    const result = holds(test(this.buffer.current, this.context))
    if (!this.isIterative) condition.record = this.buffer.currentNumber
    return (condition.result = result)
  }
}

class Context implements StepContext {
  readonly #evaluator: ConditionEvaluator
  readonly #buffer: SharedBuffer
  readonly #stepNames: readonly string[]
  readonly #clock: Clock

  constructor(evaluator: ConditionEvaluator, stepNames: readonly string[], clock: Clock) {
    this.#evaluator = evaluator
    this.#buffer = evaluator.buffer
    this.#stepNames = stepNames
    this.#clock = clock
  }

  getEventsForPattern(name: string): unknown[] {
    const step = this.#stepNames.indexOf(name)
    if (step >= 0) return this.recordsOf(step)
    const known = this.#stepNames.map(show).join(', ')
    throw new TailraceError(
      'BAD_ARGUMENT',
      `getEventsForPattern(): no step is named ${show(name)}. The steps are ${known}.`,
    )
  }

  timestamp(): number {
    return this.#buffer.currentTime
  }

  currentProcessingTime(): number {
    return this.#clock.now()
  }

  recordsOf(step: number): unknown[] {
    return this.#buffer.recordsOf(this.#node(), step)
  }

  countOf(step: number): number {
    const buffer = this.#buffer
    let count = 0
    for (let node = buffer.lastIn(this.#node(), step); node !== NONE && buffer.stepOf(node) === step; count++)
      node = buffer.previous(node)
    return count
  }

  firstOf(step: number): unknown {
    return this.#recordOf(this.#buffer.firstIn(this.#node(), step))
  }

  lastOf(step: number): unknown {
    return this.#recordOf(this.#buffer.lastIn(this.#node(), step))
  }

  #node(): number {
    this.#evaluator.isIterative = true
    return this.#evaluator.node
  }

  #recordOf(node: number): unknown {
    return node === NONE ? undefined : this.#buffer.recordOf(node)
  }
}
