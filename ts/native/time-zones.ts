// The addon's time zone database, which is also the one that its CSV parser reads.
import { addon } from './addon.js'

export interface ZoneRules {
  /** How far the zone's clocks are ahead of UTC at an instant. Both are in milliseconds. */
  offsetAt(time: number): number
}

export interface TimeZonesAddon {
  /** Takes IANA's names and aliases, in any case. */
  namedZone(name: string): ZoneRules | null
  /** Takes the syntax of POSIX's TZ variable, in which offsets count westward. */
  posixZone(rule: string): ZoneRules | null
}

export const timeZones = addon as TimeZonesAddon
