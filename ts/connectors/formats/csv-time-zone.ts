// The names that csv() takes for `timeZone`: those of a zoneinfo folder, which are not quite those of Intl.
import { existsSync, realpathSync } from 'node:fs'
import { UsageError } from '../../base/errors.js'
import { type OffsetAt, zoneOffsets } from '../../base/time-zones.js'

const LOCALTIME = '/etc/localtime'
/** Intl also takes Java's abbreviations, which would shift every time in silence: its BST is in Bangladesh. */
const NON_IANA_ABBREVIATION = /^(?!CET|EET|EST|GMT|HST|MET|MST|UCT|WET)[A-Z]{2}T$/i

export function csvZoneOffsets(name: string): OffsetAt {
  try {
    if (!NON_IANA_ABBREVIATION.test(name)) return zoneOffsets(intlName(name))
  } catch (error) {
    if (!(error instanceof RangeError)) throw error
  }
  throw new UsageError(
    'BAD_ARGUMENT',
    `csv(): ${JSON.stringify(name)} is not a time zone. Use an IANA name such as 'Europe/Berlin'.`,
  )
}

function intlName(name: string): string {
  switch (name.toLowerCase()) {
    case 'factory':
      return 'UTC'
    case 'posixrules':
      return 'America/New_York'
    case 'localtime':
      return machineZone()
    default:
      return name
  }
}

/** Intl's default follows the TZ variable, so it serves only where no link names the machine's zone. */
function machineZone(): string {
  const linked = existsSync(LOCALTIME) ? realpathSync(LOCALTIME).split('/zoneinfo/')[1] : undefined
  return linked ?? new Intl.DateTimeFormat().resolvedOptions().timeZone
}
