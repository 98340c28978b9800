import test from 'ava'
import fc from 'fast-check'
import { holds, oneOf, parallelisms, scripts } from '../support/models/scripts.js'
import { expectWarnings } from '../support/models/warnings.js'
import { replayWindows } from '../support/models/window-model.js'
import { functions, windowRecords } from '../support/models/window-shapes.js'

expectWarnings('NO_WATERMARKS')

const HOUR = 3_600_000
const DAY = 24 * HOUR

/** Days on which the clocks changed. */
const CHANGES = {
  'America/New_York': ['2024-03-10', '2024-11-03', '1883-11-18'],
  // Midnight was skipped, once on the first of a month; then the hour before it came twice.
  'America/Sao_Paulo': ['2018-11-04', '1966-11-01', '2019-02-17'],
  // By half an hour.
  'Australia/Lord_Howe': ['2023-10-01', '2024-04-07'],
  // Midnight was skipped; then it came twice, once on the first of a month.
  'America/Havana': ['2024-03-10', '2024-11-03', '2020-11-01'],
  // The 30th of December never came.
  'Pacific/Apia': ['2011-12-30'],
}

/** A window is all the instants whose local date is in the same day, week or month. Its ends are found by bisection. */
function calendarOf(unit, timeZone) {
  const format = new Intl.DateTimeFormat('en-US', { timeZone, year: 'numeric', month: 'numeric', day: 'numeric' })
  const numberAt = (time) => {
    const [month, day, year] = format.format(time).split('/').map(Number)
    const date = new Date(Date.UTC(year, month - 1, day))
    if (unit === 'month') return year * 12 + month
    return date / DAY - (unit === 'week' ? (date.getUTCDay() + 6) % 7 : 0)
  }
  const firstWhere = (reached, near) => {
    let [before, after] = [near - 40 * DAY, near + 40 * DAY]
    while (after - before > 1) {
      const middle = Math.floor((before + after) / 2)
      if (reached(numberAt(middle))) after = middle
      else before = middle
    }
    return after
  }
  const known = new Map()
  return (time) => {
    const number = numberAt(time)
    if (!known.has(number))
      known.set(number, [firstWhere((n) => n >= number, time), firstWhere((n) => n > number, time)])
    return known.get(number)
  }
}

for (const [timeZone, days] of Object.entries(CHANGES)) {
  test.serial(`days, weeks and months in ${timeZone} follow its local dates across clock changes`, async (t) => {
    for (const [unit, pace] of [
      ['day', 1.5 * HOUR],
      ['week', 5.5 * HOUR],
      ['month', 23.5 * HOUR],
    ]) {
      const boundsAt = calendarOf(unit, timeZone)
      for (const day of days) {
        const change = Date.parse(day)
        // The first and the last millisecond of each window around the change.
        const edges = [-2, -1, 0, 1, 2]
          .flatMap((offset) => boundsAt(change + offset * DAY))
          .flatMap((edge) => [edge - 1, edge])
          .map((time, i) => ({ do: 'push', input: 'a', value: { id: -1 - i, key: 'edges' }, time }))
        const cases = fc.record({
          spec: fc.record({ fn: functions, lateness: oneOf(0, 5 * pace) }),
          script: scripts({ a: windowRecords }, { from: change - 20 * pace, unit: pace, minLength: 30 }),
          parallelism: parallelisms,
        })
        const shape = { kind: 'calendar', unit, timeZone, boundsAt }
        await holds(t, 1, cases, ({ spec, script, parallelism }) =>
          replayWindows({ spec: { ...spec, shape }, script: [...edges, ...script], parallelism }),
        )
      }
    }
  })
}
