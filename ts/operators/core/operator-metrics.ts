import { UsageError } from '../../base/errors.js'
import { synchronous } from './failures.js'
import { emptyHistogram, type Histogram } from './histogram.js'

type MetricKind = 'counter' | 'gauge' | 'histogram'

/** What one task of an operator has counted and measured in this attempt. */
export class OperatorMetrics {
  recordsIn = 0
  late = 0
  /** Records that went to `onError`. */
  failed = 0
  /** A user's own counters, and the engine's rarer ones. */
  readonly counters = new Map<string, number>()
  readonly histograms = new Map<string, Histogram>()
  private readonly gauges = new Map<string, { read: (() => number) | undefined; last: number }>()

  /** Returns the counter's new value. */
  count(name: string, by = 1): number {
    const count = (this.counters.get(name) ?? 0) + by
    this.counters.set(name, count)
    return count
  }

  addCounter(name: string): void {
    this.checkKind(name, 'counter')
    this.count(name, 0)
  }

  /** Replaces any gauge of that name. */
  addGauge(name: string, read: () => number): void {
    this.checkKind(name, 'gauge')
    this.gauges.set(name, { read, last: NaN })
  }

  histogram(name: string): Histogram {
    this.checkKind(name, 'histogram')
    return this.histograms.get(name) ?? this.histograms.set(name, emptyHistogram()).get(name)!
  }

  /** Calls users' functions, so no callback may be running. */
  readGauges(): Map<string, number> {
    for (const gauge of this.gauges.values()) if (gauge.read !== undefined) gauge.last = numberFrom(gauge.read)
    return new Map(Array.from(this.gauges, ([name, { last }]) => [name, last]))
  }

  /** The gauges keep their last values from here on, since what they read is about to be closed. */
  freezeGauges(): void {
    for (const gauge of this.gauges.values()) gauge.read = undefined
  }

  private checkKind(name: string, kind: MetricKind): void {
    const byKind = { counter: this.counters, gauge: this.gauges, histogram: this.histograms }
    const [known] = Object.entries(byKind).find(([, metrics]) => metrics.has(name)) ?? [kind]
    if (known === kind) return
    throw new UsageError(
      'BAD_ARGUMENT',
      `${kind}(): '${name}' is already a ${known} of this operator. Use another name.`,
    )
  }
}

/** Watching must not fail the job. */
function numberFrom(read: () => number): number {
  try {
    const value: unknown = synchronous(read(), "A gauge's function")
    return typeof value === 'number' ? value : NaN
  } catch {
    return NaN
  }
}
