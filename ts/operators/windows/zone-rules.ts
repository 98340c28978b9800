// CalendarWindows.of() takes every zone name that Intl knows, but offsets come from the addon, as those of CSV times
// do: Intl's rules are frozen at the release of Node. Intl only says what a name outside IANA's database stands for.
import { show, UsageError } from '../../base/errors.js'
import { timeZones, type ZoneRules } from '../../native/time-zones.js'

export function zoneRules(name: string): ZoneRules {
  const rules = timeZones.namedZone(name) ?? intlZone(name)
  if (rules !== null) return rules
  throw new UsageError(
    'BAD_ARGUMENT',
    `CalendarWindows.of(): the time zone ${show(name)} is newer than this machine's rules. Update its tzdata package.`,
  )
}

/** Java's abbreviations such as BST and names that IANA has dropped, SystemV/*, and offsets such as +01:00. */
function intlZone(name: string): ZoneRules | null {
  const { timeZone } = new Intl.DateTimeFormat('en-US', { timeZone: name }).resolvedOptions()
  if (timeZone.startsWith('SystemV/')) return systemVZone(timeZone.slice('SystemV/'.length))
  if (/^[+-]/.test(timeZone)) return timeZones.posixZone(`UTC${timeZone[0] === '+' ? '-' : '+'}${timeZone.slice(1)}`)
  return timeZones.namedZone(timeZone)
}

/** `offsets` is the start of a POSIX rule: EST5, or EST5EDT with daylight saving time, which Intl starts in 1902. */
function systemVZone(offsets: string): ZoneRules {
  const standard = timeZones.posixZone(offsets.replace(/\D+$/, ''))!
  if (!offsets.endsWith('DT')) return standard
  const [usual, in1974, in1975] = ['M4.5.0,M10.5.0', 'M1.1.0,M11.5.0', 'M2.5.0,M10.5.0'].map((dates) =>
    timeZones.posixZone(`${offsets},${dates}`)!,
  )
  return {
    offsetAt(time) {
      const year = new Date(time).getUTCFullYear()
      return (year < 1902 ? standard : year === 1974 ? in1974 : year === 1975 ? in1975 : usual).offsetAt(time)
    },
  }
}
