import type { ScratchList } from '../../base/scratch-list.js'
import type { AfterMatchSkipStrategy } from '../../patterns/match-types.js'
import { NO_RUNS, NONE, type Run, type Runs } from './run.js'
import type { SharedBuffer } from './shared-buffer.js'

/** Holds a key's matches back until no run begins before them, and lets each discard what it overlaps. */
export class SkipStrategy {
  /** The offset of the earliest record that another run or match may begin with, after that match. */
  private readonly resumeAt: (match: Run) => number

  constructor(
    skip: Exclude<AfterMatchSkipStrategy, 'no-skip'>,
    stepNames: readonly string[],
    private readonly buffer: SharedBuffer,
    private readonly deadlineOf: (run: Run) => number,
  ) {
    if (skip === 'skip-to-next') this.resumeAt = ({ first }) => first + 1
    else if (skip === 'skip-past-last-event')
      this.resumeAt = ({ took, last }) => (took === NONE ? buffer.offsetOf(last) : buffer.end) + 1
    else {
      const toFirst = 'skipToFirst' in skip
      const step = stepNames.indexOf(toFirst ? skip.skipToFirst : skip.skipToLast)
      this.resumeAt = ({ took, last }) => {
        const node = toFirst ? buffer.firstIn(last, step) : took === step ? NONE : buffer.lastIn(last, step)
        return node !== NONE ? buffer.offsetOf(node) : took === step ? buffer.end : 0
      }
    }
  }

  /** Adds the matches that one record has completed, or one move of time, and puts those that come out in `released`. */
  hold(runs: Runs, completed: readonly Run[], byTime: boolean, released: ScratchList<Run>): void {
    const { partial } = runs
    const held = completed.length === 0 ? runs.held : this.merged(runs.held, completed, byTime)
    let nextRun = 0
    let nextMatch = 0
    while (nextMatch < held.length && !(nextRun < partial.length && partial[nextRun].first < held[nextMatch].first)) {
      const match = held[nextMatch++]
      const resumeAt = this.resumeAt(match)
      released.push(match)
      while (nextRun < partial.length && partial[nextRun].first < resumeAt) nextRun++
      while (nextMatch < held.length && held[nextMatch].first < resumeAt) nextMatch++
    }
    if (nextMatch === 0 && completed.length === 0) return
    runs.partial = nextRun === 0 ? partial : partial.slice(nextRun)
    runs.held = nextMatch === held.length ? NO_RUNS : held.slice(nextMatch)
    runs.isChanged = true
  }

  /** By first record. Of those with the same one, the match that was completed first comes first. */
  private merged(held: readonly Run[], completed: readonly Run[], byTime: boolean): readonly Run[] {
    if (held.length === 0 && completed.length === 1) return completed
    const ordered = completed.toSorted(
      (a, b) => a.first - b.first || (byTime ? this.deadlineOf(a) - this.deadlineOf(b) : 0) || this.compare(a, b),
    )
    return held.length === 0 ? ordered : [...held, ...ordered].toSorted((a, b) => a.first - b.first)
  }

  /** More records first; then earlier records; then earlier steps that took more. */
  private compare(a: Run, b: Run): number {
    const [one, other] = [this.buffer.chainOf(a), this.buffer.chainOf(b)]
    const longer = other.offsets.length - one.offsets.length
    return longer || firstDifference(one.offsets, other.offsets) || firstDifference(one.steps, other.steps)
  }
}

function firstDifference(one: readonly number[], other: readonly number[]): number {
  const at = one.findIndex((value, index) => value !== other[index])
  return at < 0 ? 0 : one[at] - other[at]
}
