// The lines that `tailrace inspect` prints without --json.
import { formatBytes, formatCount, formatTime, formatWatermark, plural } from '../monitor/format.js'
import { keyText, stateText, valueText } from '../monitor/state-text.js'
import type { StateText } from '../monitor/view.js'
import type { Found } from './contents.js'
import type { OperatorOverview, Overview, Timers } from './overview.js'

export function* overviewLines({ checkpoint, jobId, keyGroups, finished, operators }: Overview): Generator<string> {
  const ending = finished ? 'Its input had ended.' : 'Its input had not ended.'
  yield `Checkpoint ${checkpoint} of job ${jobId}, with ${plural(keyGroups, 'key group')}. ${ending}`
  for (const operator of operators) {
    const rows = rowsOf(operator)
    if (rows.length === 0) continue
    const { name, kind, tasks, hasUid } = operator
    const width = Math.max(...rows.slice(0, 1000).map(([term]) => Math.min(term.length, 24)))
    yield ''
    yield `${name} (${kind}, ${plural(tasks, 'task')}${hasUid ? '' : ', no uid'})`
    for (const [term, meaning] of rows) yield `  ${term.padEnd(width)}  ${meaning}`
  }
}

function rowsOf(operator: OperatorOverview): string[][] {
  const { watermark, keys, states, timers, splits, waitingRecords, waitingBroadcastRecords, committables } = operator
  const timerRows = ({ count, earliest }: Timers, domain: string): string[][] =>
    earliest === undefined ? [] : [['timers', `${formatCount(count)} in ${domain}, from ${formatTime(earliest)}`]]
  return [
    ...(watermark === undefined || watermark === '-Infinity' ? [] : [['watermark', formatWatermark(watermark)]]),
    ...(keys > 0 ? [['keys', formatCount(keys)]] : []),
    ...states.map(({ name, kind, version, keys: holders, entries, bytes }) => {
      const figures = [plural(entries, 'entry', 'entries'), formatBytes(bytes)]
      if (holders !== undefined) figures.unshift(plural(holders, 'key'))
      return [`state ${name}`, `${figures.join(', ')} (${kind}${version ? `, version ${version}` : ''})`]
    }),
    ...timerRows(timers.eventTime, 'event time'),
    ...timerRows(timers.processingTime, 'processing time'),
    ...splits.map(({ name, ended, position }) => {
      const at = position === undefined ? 'no position' : `at ${valueText(position)}`
      const place = ended ? `ended, ${at}` : at
      return ['split', name === '' ? place : `${name}: ${place}`]
    }),
    ...(waitingRecords > 0 ? [['waiting', plural(waitingRecords, 'record')]] : []),
    ...(waitingBroadcastRecords > 0 ? [['waiting', plural(waitingBroadcastRecords, 'broadcast record')]] : []),
    ...(committables > 0 ? [['to commit', formatCount(committables)]] : []),
  ]
}

export function* foundLines(found: Found): Generator<string> {
  const { key, states } = 'key' in found ? keyText(found) : { key: undefined, states: found.states.map(stateText) }
  if ('task' in found) yield `${found.operator}, task ${found.task}`
  else yield key === undefined ? found.operator : `${found.operator}, key ${key}`
  for (const state of states) yield* stateLines(state)
}

function* stateLines({ name, kind, count, entries }: StateText): Generator<string> {
  const head = `  ${name} (${kind})`
  if (count === 1 && entries[0].label === '') return yield `${head}: ${entries[0].value}`
  yield head
  for (const { label, value } of entries) yield `    ${label === '' ? value : `${label}: ${value}`}`
  if (count > entries.length) yield `    and ${formatCount(count - entries.length)} more`
}
