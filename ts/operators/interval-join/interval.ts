import { justAfter, justBefore } from '../../base/adjacent-numbers.js'

export interface Interval {
  /** An exclusive bound has been moved inward by 1, as in Flink, for the time at which a record is freed. */
  lower: number
  upper: number
  /** An exclusive bound as it was given, by which records are paired. Absent for an inclusive one. */
  exclusiveLower?: number
  exclusiveUpper?: number
}

/** The first and last timestamp that a partner of one input's record can have. */
class Reach {
  constructor(
    private readonly lower: number,
    private readonly upper: number,
    private readonly excludesLower: boolean,
    private readonly excludesUpper: boolean,
  ) {}

  from(time: number): number {
    return this.excludesLower ? justAfter(time + this.lower) : time + this.lower
  }

  to(time: number): number {
    return this.excludesUpper ? justBefore(time + this.upper) : time + this.upper
  }
}

/** That of the left input, then that of the right. */
export function reachesOf({ lower, upper, exclusiveLower, exclusiveUpper }: Interval): Reach[] {
  const [from, to] = [exclusiveLower ?? lower, exclusiveUpper ?? upper]
  const [excludesFrom, excludesTo] = [exclusiveLower !== undefined, exclusiveUpper !== undefined]
  return [new Reach(from, to, excludesFrom, excludesTo), new Reach(-to, -from, excludesTo, excludesFrom)]
}
