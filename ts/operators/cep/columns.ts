/** The states of a pattern operator. Checkpoints have these names and kinds, so they must not change. */
export const COLUMNS = {
  runs: { name: 'partial matches', kind: 'pattern runs' },
  records: { name: 'matched records', kind: 'pattern records' },
  waiting: { name: 'waiting records', kind: 'pattern input' },
} as const
