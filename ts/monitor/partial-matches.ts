// A key's partial matches, decoded with no pattern. `tailrace inspect` and the dashboard both show them.
import type { Key } from '../base/values.js'
import { ByteReader, pointAt } from '../codec/bytes.js'
import { COLUMNS } from '../operators/cep/columns.js'
import type { Legend } from '../operators/cep/pattern-source.js'
import { BUFFER_BASE, KEY_HEADER_BYTES, readSection, type Run, sectionBytes } from '../operators/cep/run.js'
import { SharedBuffer } from '../operators/cep/shared-buffer.js'
import type { ColumnInfo } from '../state/store/column.js'
import type { Payload, SavedCell } from '../state/store/payload.js'
import { type Entry, type KeyState, keyStateOf } from './key-state.js'

let buffer: SharedBuffer | undefined

/** The records that partial matches hold are shown as a part of those. */
export function shownNameOf({ name, kind }: ColumnInfo): string {
  return kind === COLUMNS.records.kind ? COLUMNS.runs.name : name
}

/** Like `keyStateOf`, for an operator that may match patterns. */
export function keyStateWithMatches(
  key: Key,
  payload: Payload,
  legend: Legend | undefined,
  maxEntries: number,
): KeyState {
  const [runs, records] = [COLUMNS.runs, COLUMNS.records].map(({ kind }) =>
    payload.cells.find(({ column }) => column.kind === kind),
  )
  const state = keyStateOf(key, {
    ...payload,
    cells: payload.cells.filter((cell) => cell !== runs && cell !== records),
  })
  if (runs === undefined || records === undefined) return state
  const entries = entriesOf(runs, records, legend ?? [])
  const shown = entries.slice(0, maxEntries).map((entry) => entry())
  return { ...state, states: [{ ...COLUMNS.runs, count: entries.length, entries: shown }, ...state.states] }
}

/** Each is decoded only when it is called. The runs of a pattern that has been replaced or withdrawn are left out. */
function entriesOf(runs: SavedCell, records: SavedCell, legend: Legend): (() => Entry)[] {
  const { view } = pointAt(new ByteReader(), runs.items[0].value)
  const log = records.items[0].value
  const taken = (buffer ??= new SharedBuffer())
  taken.open(pointAt(new ByteReader(), log), view.getInt32(BUFFER_BASE, true), log.length)

  const entries: (() => Entry)[] = []
  for (let at = KEY_HEADER_BYTES; at < view.byteLength; at += sectionBytes(view, at)) {
    const { generation, partial, held } = readSection(view, at)
    const pattern = legend.find((known) => known.generation === generation)
    if (pattern === undefined) continue
    const { id, steps } = pattern
    const entryOf = (run: Run, place: object): Entry => {
      const byStep = steps.map((name, step) => [name, taken.recordsOf(run.last, step)] as const)
      const value = { ...place, taken: Object.fromEntries(byStep.filter(([, { length }]) => length > 0)) }
      return { ...(id !== undefined && { key: id }), start: run.began, value }
    }
    for (const run of partial) entries.push(() => entryOf(run, { at: steps[run.step] }))
    for (const match of held) entries.push(() => entryOf(match, { held: true }))
  }
  return entries
}
