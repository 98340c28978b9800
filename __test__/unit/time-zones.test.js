import test from 'ava'
import { TapeReader } from '../../dist/connectors/formats/tape.js'
import { formats } from '../../dist/native/formats.js'
import { CalendarGrid } from '../../dist/operators/windows/calendar-grid.js'

const HOUR = 3_600_000
const DAY = 24 * HOUR

const daysOf = (year) => Array.from({ length: 365 }, (_, day) => Date.UTC(year, 0, 1 + day) / DAY)

function startsOf(timeZone, days) {
  const grid = new CalendarGrid({ unit: 'day', timeZone })
  return days.map((day) => grid.startOf(day))
}

function parse(timeZone, texts) {
  const format = new formats.CsvFormat({
    names: ['time'],
    types: ['timestamp'],
    header: true,
    timeZone,
    conventions: '',
  })
  const progress = format.open(true).parse(Buffer.from(['time', ...texts].join('\n')), true, texts.length)
  return new TapeReader(() => ['time']).records(progress).map(({ time }) => time)
}

/** The days whose windows do not start at a time that Intl shows as midnight. */
function notAtMidnight(timeZone, days) {
  const format = new Intl.DateTimeFormat('en-GB', { timeZone, timeStyle: 'medium' })
  const starts = startsOf(timeZone, days)
  return days.filter((_, index) => format.format(starts[index]) !== '00:00:00')
}

// Versions of the time zone database disagree on all but the last of these.
for (const [timeZone, year] of [
  ['Europe/Amsterdam', 1930],
  ['America/Tijuana', 1953],
  ['America/Vancouver', 2027],
  ['Africa/Casablanca', 2027],
  ['Australia/Lord_Howe', 2024],
]) {
  test(`a date in a CSV file is the start of its calendar window, in ${timeZone} in ${year}`, (t) => {
    const days = daysOf(year)
    const dates = days.map((day) => new Date(day * DAY).toISOString().slice(0, 10))
    t.deepEqual(parse(timeZone, dates), startsOf(timeZone, days))
  })
}

test('calendar windows take aliases, names in any case, and the names that only Intl knows', (t) => {
  for (const timeZone of ['europe/PARIS', 'Asia/Calcutta', 'Etc/GMT+5', 'BST', 'ist', 'PST', 'US/Pacific-New'])
    t.deepEqual(notAtMidnight(timeZone, daysOf(2024)), [], timeZone)
})

test('the System V zones have the rules that Intl gives them', (t) => {
  const days = [1901, 1902, 1973, 1974, 1975, 1976, 2024].flatMap(daysOf)
  for (const timeZone of ['SystemV/EST5EDT', 'systemv/yst9ydt', 'SystemV/HST10'])
    t.deepEqual(notAtMidnight(timeZone, days), [], timeZone)
})

// Intl takes an offset for a zone from Node 22 on.
const testOffsets = Number.parseInt(process.versions.node) >= 22 ? test : test.skip
testOffsets('an offset is a zone whose clocks never change', (t) => {
  const starts = ['+01:00', '-0330', '+23', '-00:00'].flatMap((timeZone) => startsOf(timeZone, [0]))
  t.deepEqual(starts, [-HOUR, 3.5 * HOUR, -23 * HOUR, 0])
})

test('days start at midnight over the whole range of a Date', (t) => {
  const days = [-271_820, -10_000, -9999, -5631, 9569, 9570, 9999, 10_000, 275_759].flatMap(daysOf)
  for (const timeZone of ['America/New_York', 'Australia/Lord_Howe'])
    t.deepEqual(notAtMidnight(timeZone, days), [], timeZone)
})
