/** What one task of an operator has counted in this attempt. */
export class OperatorMetrics {
  recordsIn = 0
  late = 0
  /** Records that went to `onError`. */
  failed = 0
  /** A user's own counters, and the engine's rarer ones. */
  readonly counters = new Map<string, number>()

  /** Returns the counter's new value. */
  count(name: string, by = 1): number {
    const count = (this.counters.get(name) ?? 0) + by
    this.counters.set(name, count)
    return count
  }
}
