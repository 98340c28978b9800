// What the blizzard did to the flights. Each flight is joined to its airport's last weather report, and the
// results are summed up for each New York day, airport and kind of weather.
//
//   tailrace run examples/flights-weather/job.ts
import { type AggregateFunction, CalendarWindows, defineJob, Time, WatermarkStrategy } from 'tailrace'
import { type Flight, flightsFile, type Weather, weatherFile } from '../flights/files.js'

const TIME_ZONE = 'America/New_York'
/** This locale writes a date as 2013-02-08. */
const dates = new Intl.DateTimeFormat('sv-SE', { timeZone: TIME_ZONE })

interface Departure {
  origin: string
  weather: 'dry' | 'rain or snow' | 'poor visibility' | 'unknown'
  delay: number | null
}

interface Totals {
  flights: number
  cancelled: number
  delayMinutes: number
}

const totals: AggregateFunction<Departure, Totals, Totals> = {
  createAccumulator: () => ({ flights: 0, cancelled: 0, delayMinutes: 0 }),
  add(departure, sum) {
    sum.flights++
    if (departure.delay === null) sum.cancelled++
    else sum.delayMinutes += Math.max(departure.delay, 0)
    return sum
  },
  getResult: (sum) => sum,
}

function kindOf(report: Weather | undefined): Departure['weather'] {
  if (report === undefined) return 'unknown'
  if (report.visib < 1) return 'poor visibility'
  return report.precip > 0 ? 'rain or snow' : 'dry'
}

export default defineJob((env) => {
  // The file has the flights in the order in which they left, which can be a day after they should have.
  const flights = env.fromSource(
    flightsFile(),
    WatermarkStrategy.forBoundedOutOfOrderness(Time.hours(24), { timestamp: (flight: Flight) => flight.scheduled }),
  )
  const reports = env.fromSource(
    weatherFile(),
    WatermarkStrategy.forMonotonousTimestamps({ timestamp: (report: Weather) => report.time }),
  )

  flights
    .keyBy((flight) => flight.origin)
    .intervalJoin(reports.keyBy((report) => report.origin))
    // Reports are hourly, so at most one falls in this interval. A flight without one still counts.
    .between(-Time.hours(1), 0)
    .lowerBoundExclusive()
    .leftOuter()
    .process<Departure>({
      processElement(flight, report, _ctx, out) {
        out.collect({ origin: flight.origin, weather: kindOf(report), delay: flight.dep_delay })
      },
    })
    .keyBy(({ origin, weather }) => [origin, weather] as const)
    .window(CalendarWindows.of('day', TIME_ZONE))
    .aggregate(totals, (sum, { start, key: [origin, weather] }) => ({
      day: dates.format(start),
      origin,
      weather,
      ...sum,
    }))
    .print()
})
