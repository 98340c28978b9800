// State as text, which can cross to another thread or to a browser whatever its values are.
import { inspect } from 'node:util'
import { formatTime } from './format.js'
import type { Entry, KeyState, StateContents } from './key-state.js'
import type { StateText } from './view.js'

const MAX_TIMERS = 20
const MAX_CHARACTERS = 10_000

export function keyText({ key, states, timers }: KeyState): { key: string; states: StateText[] } {
  const timerText = (kind: string, times: number[]): StateText => ({
    name: 'timers',
    kind,
    count: times.length,
    entries: times.slice(0, MAX_TIMERS).map((time) => ({ label: '', value: formatTime(time) })),
  })
  const timerTexts = [timerText('event time', timers.eventTime), timerText('processing time', timers.processingTime)]
  return { key: valueText(key), states: [...states.map(stateText), ...timerTexts.filter(({ count }) => count > 0)] }
}

export function stateText({ entries, ...state }: StateContents): StateText {
  return { ...state, entries: entries.map((entry) => ({ label: labelOf(entry), value: valueText(entry.value) })) }
}

export function valueText(value: unknown): string {
  const text = inspect(value, { depth: 8, breakLength: Infinity, compact: true, maxStringLength: 2000 })
  return text.length > MAX_CHARACTERS ? `${text.slice(0, MAX_CHARACTERS)}…` : text
}

function labelOf(entry: Entry): string {
  const { start, end, timestamp, expires } = entry
  const parts: string[] = []
  if ('key' in entry) parts.push(valueText(entry.key))
  if (start !== undefined)
    parts.push(end === undefined ? `from ${formatTime(start)}` : `${formatTime(start)} to ${formatTime(end)}`)
  if (timestamp !== undefined) parts.push(`at ${formatTime(timestamp)}`)
  if (expires !== undefined) parts.push(`until ${formatTime(expires)}`)
  return parts.join(' ')
}
