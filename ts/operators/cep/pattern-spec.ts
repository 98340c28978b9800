import type { Lifecycle } from '../../api/functions.js'
import type { TimeDomain } from '../../base/values.js'
import type { OperatorInfo } from '../../graph/operator-info.js'
import type { PatternProcessor } from '../../patterns/stream-types.js'
import { classNameOf } from '../core/operator-kind.js'
import type { PartialMatchLimit } from './key-matcher.js'

/** What fixed and changing patterns have in common. */
export interface MatchSpec extends PartialMatchLimit {
  readonly fn: Lifecycle & PatternProcessor<any, any, unknown>
  readonly domain: TimeDomain
  readonly lateTag: string | undefined
  /** If not, the one key is null. */
  readonly isKeyed: boolean
}

export function describeMatching(name: string, { fn, domain, lateTag, isKeyed }: MatchSpec): Partial<OperatorInfo> {
  const inEventTime = domain === 'event-time'
  return {
    defaultName: classNameOf(fn) ?? name,
    state: 'kept',
    hasContext: true,
    hasLists: fn.initializeState !== undefined,
    stampsEndOfInput: inEventTime,
    lateTags: [lateTag],
    timestamps: inEventTime ? 'inputs' : 'none',
    awaitsEventTime: inEventTime ? 'records' : 'nothing',
    ...(!isKeyed && {
      isSingleTask: true,
      parallelismRefusal: 'a stream without keys is matched in one task. Call keyBy() first to share the work.',
    }),
  }
}
