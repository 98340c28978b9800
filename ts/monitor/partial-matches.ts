// A key's partial matches, decoded with no pattern. `tailrace inspect` and the dashboard both show them.
import type { Key } from '../base/values.js'
import { ByteReader, pointAt } from '../codec/bytes.js'
import { COLUMNS, Header, HEADER_BYTES } from '../operators/cep/columns.js'
import type { Legend } from '../operators/cep/pattern-source.js'
import { readSection, type Run, sectionBytes } from '../operators/cep/run.js'
import { SharedBuffer } from '../operators/cep/shared-buffer.js'
import type { Payload } from '../state/store/payload.js'
import { type Entry, type KeyState, keyStateOf } from './key-state.js'

let buffer: SharedBuffer | undefined

/** Like `keyStateOf`, for an operator that may match patterns. */
export function keyStateWithMatches(
  key: Key,
  payload: Payload,
  legend: Legend | undefined,
  maxEntries: number,
): KeyState {
  const runs = payload.cells.find(({ column }) => column.kind === COLUMNS.runs.kind)
  const state = keyStateOf(key, { ...payload, cells: payload.cells.filter((cell) => cell !== runs) })
  if (runs === undefined) return state
  const entries = entriesOf(runs.items[0].value, legend ?? [])
  const shown = entries.slice(0, maxEntries).map((entry) => entry())
  return { ...state, states: [{ ...COLUMNS.runs, count: entries.length, entries: shown }, ...state.states] }
}

/** Each is decoded only when it is called. The runs of a pattern that has been replaced or withdrawn are left out. */
function entriesOf(bytes: Uint8Array, legend: Legend): (() => Entry)[] {
  const block = pointAt(new ByteReader(), bytes)
  const { view } = block
  const header = (field: Header): number => view.getInt32(field, true)
  const taken = (buffer ??= new SharedBuffer())
  taken.open(block, header(Header.BufferAt), header(Header.Base), header(Header.BufferBytes))

  const entries: (() => Entry)[] = []
  for (let at = HEADER_BYTES; at < HEADER_BYTES + header(Header.SectionBytes); at += sectionBytes(view, at)) {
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
