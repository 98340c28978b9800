import { settlesWithin } from '../base/waiting.js'

const MIN_TIMEOUT_MS = 100
/** An answer is late once it takes this many times as long as the one before it. */
const TOLERANCE = 3

/**
 * Tells a server that has gone away from one that is always slow. A source does not pass for idle while an answer is
 * late, so a fixed timeout would keep the source of a distant broker or a heavy query from ever being idle.
 */
export class AnswerWatch {
  private timeout = MIN_TIMEOUT_MS

  /** Resolves with false when the answer settles, or with true as soon as it is late. */
  async isLate(answer: PromiseLike<unknown>): Promise<boolean> {
    const began = performance.now()
    const timeout = this.timeout
    const isInTime = await settlesWithin(answer, timeout)
    // A late answer counts only up to the timeout, so that one long outage does not hide the next.
    this.timeout = Math.max(MIN_TIMEOUT_MS, TOLERANCE * Math.min(performance.now() - began, timeout))
    return !isInTime
  }
}
