// The table of the operators' counters, gauges and histograms.
import { formatFigure } from '../../monitor/format.js'
import type { JobView, OperatorView } from '../../monitor/view.js'
import { empty, table, type TableColumn } from './dom.js'

interface Row {
  operator: string
  name: string
  kind: string
  value: string
}

const COLUMNS: TableColumn<Row>[] = [
  { title: 'Operator', class: 'name', cell: ({ operator }) => operator },
  { title: 'Name', cell: ({ name }) => name },
  { title: 'Kind', cell: ({ kind }) => kind },
  { title: 'Value', hint: 'A gauge has one for each task', cell: ({ value }) => value },
]

export function measureTable({ operators }: JobView): HTMLElement {
  const rows = operators.flatMap(rowsOf)
  if (rows.length > 0) return table(COLUMNS, rows)
  return empty('None. A function adds them with runtime.counter(), gauge() and histogram().')
}

function rowsOf({ name: operator, counters, gauges, histograms }: OperatorView): Row[] {
  const rows = <Value>(kind: string, all: Record<string, Value>, text: (value: Value) => string): Row[] =>
    Object.entries(all).map(([name, value]) => ({ operator, name, kind, value: text(value) }))
  return [
    ...rows('counter', counters, formatFigure),
    ...rows('gauge', gauges, (values) => values.map(formatFigure).join(' · ')),
    ...rows('histogram', histograms, (summary) => {
      const fields =
        summary.count === 0 ? (['count'] as const) : (['count', 'sum', 'min', 'p50', 'p95', 'p99', 'max'] as const)
      return fields.map((field) => `${field} ${formatFigure(summary[field])}`).join(' · ')
    }),
  ]
}
