// From the runs of one workload, by contender, to the figures that the tables and the chart show.
export function median(numbers) {
  const sorted = numbers.toSorted((a, b) => a - b)
  return (sorted[sorted.length >> 1] + sorted[(sorted.length - 1) >> 1]) / 2
}

const geometricMean = (numbers) => Math.exp(numbers.reduce((sum, n) => sum + Math.log(n), 0) / numbers.length)

/** `spread` is the fastest run less the slowest, as a share of the median. */
export function summaryOf(runs, contender) {
  if (runs[contender] === undefined) return undefined
  const rates = runs[contender].map(({ rate }) => rate)
  return {
    parallelism: Number(contender.split(' ')[1]),
    rate: median(rates),
    spread: (Math.max(...rates) - Math.min(...rates)) / median(rates),
    memory: median(runs[contender].map(({ peakRssMb }) => peakRssMb)),
    checkpoints: median(runs[contender].map(({ checkpoints = 0 }) => checkpoints)),
  }
}

/** At its better parallelism. */
export function bestOf(runs, side) {
  const both = [1, 2].map((parallelism) => summaryOf(runs, `${side} ${parallelism}`))
  return both.filter(Boolean).toSorted((a, b) => b.rate - a.rate)[0]
}

/** A ratio is undefined if one of its sides was not run. */
export function ratiosOf(runs) {
  const ratio = (over, under) => over && under && over.rate / under.rate
  const [own, plain, copying] = [bestOf(runs, 'tailrace'), summaryOf(runs, 'plain'), bestOf(runs, 'copying')]
  return {
    flink: ratio(own, bestOf(runs, 'Flink')),
    plain: ratio(own, plain),
    threads: ratio(summaryOf(runs, 'tailrace 2'), summaryOf(runs, 'tailrace 1')),
    copying: ratio(copying, summaryOf(runs, `tailrace ${copying?.parallelism}`)),
  }
}

/** One of those ratios over several workloads, given as pairs of a name and its runs. */
export function overall(results, ratio) {
  const rows = results.map(([workload, runs]) => ({ workload, value: ratiosOf(runs)[ratio] }))
  if (rows.some(({ value }) => value === undefined)) return undefined
  return { mean: geometricMean(rows.map(({ value }) => value)), lowest: rows.toSorted((a, b) => a.value - b.value)[0] }
}
