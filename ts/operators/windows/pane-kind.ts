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
  | { type: 'custom'; domain: TimeDomain; merging: boolean }
  | { type: 'global' }

export type TimePaneLayout = Exclude<PaneLayout, { type: 'count' | 'global' }>

export interface PaneKind {
  readonly layout: PaneLayout
  /** An accumulator for 'reduce' and 'aggregate'; otherwise records. */
  readonly contents: 'reduce' | 'aggregate' | 'process' | 'two streams'
  /** The name of the trigger, unless it is the usual one. */
  readonly trigger?: string
  /** With an evictor a pane is records whatever the function, each as `[timestamp, record]`. */
  readonly evicts?: boolean
}

export function formatPaneKind({ layout, contents, trigger, evicts }: PaneKind): string {
  const firing = `${trigger === undefined ? '' : `, fired by ${trigger}`}${evicts ? ', with an evictor' : ''}`
  return `${formatLayout(layout)} for ${contents}${firing}`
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
    case 'custom':
      return `${layout.domain} ${layout.merging ? 'merging ' : ''}custom windows`
    case 'global':
      return 'global windows'
  }
}

/** Undefined for the kind of any other column. */
export function parsePaneKind(kind: string): PaneKind | undefined {
  const [, words, contents, trigger, evicts] =
    /^(.+) for (reduce|aggregate|process|two streams)(?:, fired by ([^,]+))?(, with an evictor)?$/.exec(kind) ?? []
  const layout = words === undefined ? undefined : parseLayout(words)
  return (
    layout && {
      layout,
      contents: contents as PaneKind['contents'],
      ...(trigger && { trigger }),
      ...(evicts && { evicts: true }),
    }
  )
}

function parseLayout(words: string): PaneLayout | undefined {
  if (words === 'global windows') return { type: 'global' }
  const count = /^count windows of (\d+)(?: every (\d+))?$/.exec(words)
  if (count !== null) return { type: 'count', size: Number(count[1]), ...(count[2] && { slide: Number(count[2]) }) }

  const timed = /^(event-time|processing-time) (.+)$/.exec(words)
  if (timed === null) return undefined
  const [domain, rest] = [timed[1] as TimeDomain, timed[2]]
  if (rest === 'sessions') return { type: 'session', domain }
  if (/^(merging )?custom windows$/.test(rest)) return { type: 'custom', domain, merging: rest.startsWith('merging') }

  const calendar = /^(\w+)s in (.+)$/.exec(rest)
  if (calendar !== null) return { type: 'calendar', domain, unit: calendar[1], timeZone: calendar[2] }

  const fixed = /^windows of (\S+) ms every (\S+) ms from ([^,]+)(, in slices,)?$/.exec(rest)
  if (fixed === null) return undefined
  const [size, slide, offset] = fixed.slice(1, 4).map(Number)
  return { type: 'fixed', domain, size, slide, offset, sliced: fixed[4] !== undefined }
}
