// The one time zone database, which is Intl's. Calendar windows and CSV both ask it, so they agree on where a day
// starts.

/** How far a zone's clocks are ahead of UTC at an instant. Both are in milliseconds. A call is slow: cache the answers. */
export type OffsetAt = (time: number) => number

/** Throws a RangeError if Intl knows no such zone. It takes aliases, and names in any case. */
export function zoneOffsets(timeZone: string): OffsetAt {
  const format = new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' })
  return (time) => {
    const [, sign, hours = 0, minutes = 0, seconds = 0] = /GMT(?:([+\-−])(\d+):(\d+)(?::(\d+))?)?/.exec(
      format.format(time),
    )!
    return (sign === '+' ? 1000 : -1000) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds))
  }
}
