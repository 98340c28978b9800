import type { OperatorSetup } from './setup.js'

/** From the year 2000 to 2100 in seconds. As milliseconds, that is January and February 1970. */
const SECONDS = { from: 946_684_800, to: 4_102_444_800 }
/** The year 1973 in microseconds, and 5138 in milliseconds. Nanoseconds are beyond a Date, and are refused. */
const MICROSECONDS_FROM = 1e14

/**
 * Warns if a stream's first timestamp looks like a date in another unit than milliseconds. Only the first is looked at,
 * so a job that counts time from its own zero can pass through these ranges in peace.
 */
export function checkTimeUnit({ job, node }: OperatorSetup, first: number): void {
  const isSeconds = first >= SECONDS.from && first < SECONDS.to
  if (!isSeconds && first < MICROSECONDS_FROM) return
  const [unit, remedy, meant] = isSeconds
    ? ['seconds', 'Multiply', first * 1000]
    : ['microseconds', 'Divide', first / 1000]
  const message =
    `got the timestamp ${first}, which as milliseconds is ${new Date(first).toISOString()}. If it is in ${unit}, and means ` +
    `${new Date(meant).toISOString()}, every window and timer is off by a factor of 1,000. ${remedy} it by 1,000.`
  job.warn(node, 'TIMESTAMP_UNIT', message)
}
