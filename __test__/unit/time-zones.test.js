import test from 'ava'
import { CalendarWindows } from '../../dist/api/windows.js'
import { csv } from '../../dist/connectors/formats/csv.js'
import { csvZoneOffsets } from '../../dist/connectors/formats/csv-time-zone.js'
import { TapeReader } from '../../dist/connectors/formats/tape.js'
import { formats } from '../../dist/native/formats.js'
import { CalendarGrid } from '../../dist/operators/windows/calendar-grid.js'

const DAY = 86_400_000
const columns = { time: 'timestamp' }

function parse(offsetAt, texts) {
  const format = new formats.CsvFormat({ names: ['time'], types: ['timestamp'], offsetAt, conventions: '' })
  const progress = format.open(true).parse(Buffer.from(['time', ...texts].join('\n')), true, texts.length)
  return new TapeReader(() => ['time']).records(progress).map(({ time }) => time)
}

// Versions of the time zone database disagree on all but the last of these.
for (const [timeZone, year] of [
  ['Europe/Amsterdam', 1930],
  ['America/Vancouver', 2027],
  ['Africa/Casablanca', 2027],
  ['Australia/Lord_Howe', 2024],
]) {
  test(`a date in a CSV file is the start of its calendar window, in ${timeZone} in ${year}`, (t) => {
    const days = Array.from({ length: 365 }, (_, day) => Date.UTC(year, 0, 1 + day) / DAY)
    const dates = days.map((day) => new Date(day * DAY).toISOString().slice(0, 10))
    const grid = new CalendarGrid({ unit: 'day', timeZone })
    t.deepEqual(
      parse(csvZoneOffsets(timeZone), dates),
      days.map((day) => grid.startOf(day)),
    )
  })
}

test('a failure to look up an offset fails the parse, and makes no record bad', (t) => {
  const failing = () => {
    throw new Error('no answer')
  }
  t.throws(() => parse(failing, ['2024-01-01']), { message: /could not be looked up/ })
})

test('CSV and calendar windows take aliases, and names in any case', (t) => {
  for (const timeZone of ['europe/PARIS', 'US/Eastern', 'Asia/Calcutta', 'Etc/GMT+5', 'utc', 'cet', 'EST', 'UCT']) {
    t.notThrows(() => csv({ columns, timeZone }), timeZone)
    t.is(CalendarWindows.of('day', timeZone).shape.timeZone, timeZone)
  }
})

test('CSV takes the names that only a zoneinfo folder has', (t) => {
  t.deepEqual(parse(csvZoneOffsets('Factory'), ['2024-07-01']), [Date.UTC(2024, 6, 1)])
  t.deepEqual(parse(csvZoneOffsets('posixrules'), ['2024-07-01']), [Date.UTC(2024, 6, 1, 4)])
  t.notThrows(() => csv({ columns, timeZone: 'localtime' }))
})

test("CSV refuses Java's abbreviations, which Intl would take for one of several zones", (t) => {
  for (const timeZone of ['BST', 'ist', 'CST', '']) {
    t.throws(() => csv({ columns, timeZone }), {
      code: 'TAILRACE_BAD_ARGUMENT',
      message: `csv(): "${timeZone}" is not a time zone. Use an IANA name such as 'Europe/Berlin'.`,
    })
  }
})
