// What a window operator calls the columns that it has beside its panes. All of this is part of the checkpoint format.
import type { TimeDomain } from '../../base/values.js'

/** Before the name of a descriptor, so that the trigger and the function may use any names. */
export const GLOBAL_STATE = 'globalState.'
export const WINDOW_STATE = 'windowState.'
export const TRIGGER_STATE = 'trigger.'

/** A column with an item for each window. */
export interface PerWindowKind {
  /** A descriptor's kind, or 'timers'. */
  readonly kind: string
  readonly ttl: TimeDomain | undefined
}

export function formatPerWindowKind({ kind, ttl }: PerWindowKind): string {
  return `${kind} per window${ttl === undefined ? '' : `, with a ttl in ${ttl}`}`
}

/** Undefined for the kind of any other column. */
export function parsePerWindowKind(text: string): PerWindowKind | undefined {
  const found = /^(\w+) per window(?:, with a ttl in (.+))?$/.exec(text)
  return found === null ? undefined : { kind: found[1], ttl: found[2] as TimeDomain | undefined }
}
