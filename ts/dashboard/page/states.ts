// Broadcast state, and the state of a key.
import { formatCount, plural } from '../../monitor/format.js'
import type { OperatorStates, StateText } from '../../monitor/view.js'
import { empty, h } from './dom.js'

export function stateLists(found: OperatorStates[], ifNone: string): HTMLElement[] {
  if (found.length === 0) return [empty(ifNone)]
  return found.flatMap(({ operator, key, states }) => [
    h('h3', {}, operator, key !== undefined && h('small', {}, 'key ', h('code', {}, key))),
    ...states.map(stateList),
  ])
}

function stateList({ name, kind, count, entries }: StateText): HTMLElement {
  const rows = entries.map(({ label, value }) =>
    h('li', {}, label !== '' && h('code', { class: 'label' }, label), h('code', {}, value)),
  )
  const size = kind === 'value' ? kind : `${kind} · ${plural(count, 'entry', 'entries')}`
  return h(
    'div',
    { class: 'state' },
    h('h4', {}, name, h('small', {}, size)),
    h(
      'ul',
      {},
      ...rows,
      count > rows.length && h('li', { class: 'muted' }, `and ${formatCount(count - rows.length)} more`),
    ),
  )
}
