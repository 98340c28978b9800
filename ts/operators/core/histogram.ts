/** A bucket's ends are a factor of e^(1/128) apart, so its middle is within 0.4% of every value in it. */
const BUCKETS_PER_PAGE = 128
/** The least double is above e^-745, so the number of every page is positive. */
const PAGE_OFFSET = 746

/**
 * Counts values in buckets whose width grows with their size, as DDSketch does, so two histograms merge without loss. It
 * is plain data. A page of 1 KiB is made for each power of e that has values; all doubles together take under 3 MiB.
 */
export interface Histogram {
  count: number
  sum: number
  min: number
  max: number
  /** In the order of their numbers, pages are in that of their values. Page 0 has the zeros, and those below it the negative values. */
  readonly pages: Map<number, Float64Array>
}

export function emptyHistogram(): Histogram {
  return { count: 0, sum: 0, min: Infinity, max: -Infinity, pages: new Map() }
}

export function addValue(histogram: Histogram, value: number): void {
  if (!Number.isFinite(value)) return
  histogram.count++
  histogram.sum += value
  if (value < histogram.min) histogram.min = value
  if (value > histogram.max) histogram.max = value
  const bucket = value === 0 ? 0 : Math.round((Math.log(Math.abs(value)) + PAGE_OFFSET) * BUCKETS_PER_PAGE)
  pageOf(histogram, Math.sign(value) * Math.floor(bucket / BUCKETS_PER_PAGE))[bucket % BUCKETS_PER_PAGE]++
}

export function pageOf({ pages }: Histogram, page: number): Float64Array {
  return pages.get(page) ?? pages.set(page, new Float64Array(BUCKETS_PER_PAGE)).get(page)!
}

/** The value in the middle of a bucket. */
export function middleOf(page: number, bucket: number): number {
  return Math.sign(page) * Math.exp(Math.abs(page) - PAGE_OFFSET + bucket / BUCKETS_PER_PAGE)
}
