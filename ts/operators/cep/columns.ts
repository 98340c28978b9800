// The states of a pattern operator. Checkpoints have these names, kinds and positions, so they must not change.

export const COLUMNS = {
  runs: { name: 'partial matches', kind: 'pattern runs' },
  waiting: { name: 'waiting records', kind: 'pattern input' },
} as const

/** Where each field is at the start of a key's partial matches. Its sections follow. */
export const enum Header {
  Deadline = 0,
  SectionBytes = 8,
  BufferAt = 12,
  BufferBytes = 16,
  /** The offset that the buffer's first byte has for runs and nodes. */
  Base = 20,
  /** Twice the buffer's length after its last compaction. */
  CompactAt = 24,
}
export const HEADER_BYTES = 28
