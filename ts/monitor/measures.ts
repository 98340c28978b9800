// Users' gauges and histograms, from the reports of an operator's tasks.
import type { OperatorMeasures } from '../api/jobs.js'
import { emptyHistogram, type Histogram, middleOf, pageOf } from '../operators/core/histogram.js'
import type { OperatorReport } from './reports.js'

/** A task that lacks a gauge, or has sent no report, has NaN for it. */
export function measuresOf(reports: readonly OperatorReport[], tasks: number): OperatorMeasures {
  const gauges = new Map<string, number[]>()
  const histograms = new Map<string, Histogram>()
  for (const report of reports) {
    for (const [name, value] of report.gauges) {
      if (!gauges.has(name))
        gauges.set(
          name,
          Array.from({ length: tasks }, () => NaN),
        )
      gauges.get(name)![report.task] = value
    }
    for (const [name, histogram] of report.histograms) {
      if (!histograms.has(name)) histograms.set(name, emptyHistogram())
      mergeInto(histograms.get(name)!, histogram)
    }
  }
  return {
    gauges: Object.fromEntries(gauges),
    histograms: Object.fromEntries(Array.from(histograms, ([name, histogram]) => [name, summaryOf(histogram)])),
  }
}

function mergeInto(merged: Histogram, { count, sum, min, max, pages }: Histogram): void {
  merged.count += count
  merged.sum += sum
  merged.min = Math.min(merged.min, min)
  merged.max = Math.max(merged.max, max)
  for (const [page, counts] of pages) {
    const sums = pageOf(merged, page)
    counts.forEach((more, bucket) => (sums[bucket] += more))
  }
}

export function summaryOf(histogram: Histogram): OperatorMeasures['histograms'][string] {
  const { count, sum, min, max } = histogram
  if (count === 0) return { count, sum, min: NaN, max: NaN, p50: NaN, p95: NaN, p99: NaN }
  const [p50, p95, p99] = [50, 95, 99].map((percent) => {
    const middle = valueAt(histogram, Math.ceil((percent * count) / 100))
    return Math.max(min, Math.min(middle, max))
  })
  return { count, sum, min, max, p50, p95, p99 }
}

/** The middle of the bucket that has the value of that rank, counted from 1 for the least. */
function valueAt({ pages }: Histogram, rank: number): number {
  let passed = 0
  for (const [page, counts] of [...pages].sort(([a], [b]) => a - b)) {
    for (let at = 0; at < counts.length; at++) {
      const bucket = page < 0 ? counts.length - 1 - at : at
      if ((passed += counts[bucket]) >= rank) return middleOf(page, bucket)
    }
  }
  return NaN
}
