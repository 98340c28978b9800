// What the panes of a window operator are, to and from the sentence that a checkpoint stores as their column's `kind`.
// A restore compares the sentences, so every byte of them is part of the format.
import type { TimeDomain } from '../../base/values.js'

export type PaneLayout =
  /** `slide` is absent for tumbling windows, which have one pane for each key. Sliding ones have one for each record. */
  | { type: 'count'; size: number; slide?: number }
  /** `sliced`: a pane is a slice of time that several windows share, rather than one window. */
  | { type: 'fixed'; domain: TimeDomain; size: number; slide: number; offset: number; sliced: boolean }
  | { type: 'calendar'; domain: TimeDomain; unit: string; timeZone: string }
  | { type: 'session'; domain: TimeDomain }

export type TimePaneLayout = Exclude<PaneLayout, { type: 'count' }>

export interface PaneKind {
  readonly layout: PaneLayout
  /** An accumulator for 'reduce' and 'aggregate'; otherwise records. */
  readonly contents: 'reduce' | 'aggregate' | 'process' | 'two streams'
}

export function formatPaneKind({ layout, contents }: PaneKind): string {
  return `${formatLayout(layout)} for ${contents}`
}

function formatLayout(layout: PaneLayout): string {
  switch (layout.type) {
    case 'count':
      return `count windows of ${layout.size}${layout.slide === undefined ? '' : ` every ${layout.slide}`}`
    case 'fixed': {
      const { domain, size, slide, offset, sliced } = layout
      return `${domain} windows of ${size} ms every ${slide} ms from ${offset}${sliced ? ', in slices,' : ''}`
    }
    case 'calendar':
      return `${layout.domain} ${layout.unit}s in ${layout.timeZone}`
    case 'session':
      return `${layout.domain} sessions`
  }
}

/** Undefined for the kind of any other column. */
export function parsePaneKind(kind: string): PaneKind | undefined {
  const [, words, contents] = /^(.+) for (reduce|aggregate|process|two streams)$/.exec(kind) ?? []
  const layout = words === undefined ? undefined : parseLayout(words)
  return layout && { layout, contents: contents as PaneKind['contents'] }
}

function parseLayout(words: string): PaneLayout | undefined {
  const count = /^count windows of (\d+)(?: every (\d+))?$/.exec(words)
  if (count !== null) return { type: 'count', size: Number(count[1]), ...(count[2] && { slide: Number(count[2]) }) }

  const timed = /^(event-time|processing-time) (.+)$/.exec(words)
  if (timed === null) return undefined
  const [domain, rest] = [timed[1] as TimeDomain, timed[2]]
  if (rest === 'sessions') return { type: 'session', domain }

  const calendar = /^(\w+)s in (.+)$/.exec(rest)
  if (calendar !== null) return { type: 'calendar', domain, unit: calendar[1], timeZone: calendar[2] }

  const fixed = /^windows of (\S+) ms every (\S+) ms from ([^,]+)(, in slices,)?$/.exec(rest)
  if (fixed === null) return undefined
  const [size, slide, offset] = fixed.slice(1, 4).map(Number)
  return { type: 'fixed', domain, size, slide, offset, sliced: fixed[4] !== undefined }
}
