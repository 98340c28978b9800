import type { Key } from '../../base/values.js'
import type { Json } from '../../patterns/json-types.js'
import type { DynamicMatchContext, MatchContext } from '../../patterns/stream-types.js'
import { BasicContext } from '../core/contexts.js'
import type { Operator } from '../core/operator.js'

/** The match that the user's function is being given. */
export interface MatchSource extends Operator {
  /** In processing time too, where results have no timestamp. */
  readonly matchTime: number
  currentKey(): Key
}

export class PatternContext extends BasicContext implements MatchContext<Key> {
  readonly #operator: MatchSource

  constructor(operator: MatchSource) {
    super(operator)
    this.#operator = operator
  }

  override timestamp(): number {
    return this.#operator.matchTime
  }

  getCurrentKey(): Key {
    return this.#operator.currentKey()
  }
}

export class DynamicPatternContext extends PatternContext implements DynamicMatchContext<Key> {
  patternId = ''
  meta: Json | undefined = undefined
}
