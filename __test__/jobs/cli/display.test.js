import test from 'ava'
import { statusParts } from '../../../dist/cli/display/lines.js'
import { formatBytes, formatDuration, formatShort, formatWatermark } from '../../../dist/monitor/format.js'
import { temporaryFolder } from '../../support/folders.js'
import { tailrace } from '../../support/processes.js'

const view = (takenAt, source, rest) => ({
  status: 'running',
  restarts: 0,
  takenAt,
  operators: [{ index: 0, role: 'source', recordsIn: 0, late: 0, failed: 0, watermark: '-Infinity', ...source }],
  ...rest,
})

test('the status has the rate, the progress and time left, the watermark and the last checkpoint', (t) => {
  const before = view(1000, { recordsIn: 500_000, progress: { done: 10, total: 100 } })
  const source = {
    recordsIn: 3_000_000,
    late: 3,
    progress: { done: 20, total: 100 },
    watermark: Date.UTC(2024, 0, 1) + 5,
  }
  t.deepEqual(statusParts(before, view(3000, source, { checkpoints: { latest: [{ id: 7, completedAt: 900 }] } })), [
    '1.25M records/s',
    '20%, 16 s left',
    'watermark 2024-01-01T00:00:00Z',
    'checkpoint 7 (2 s ago)',
    '3 late',
  ])
  t.deepEqual(statusParts(view(0), view(500, { recordsIn: 4 })), ['8 records/s', '4 read'])
})

test('numbers round into the next unit', (t) => {
  t.deepEqual([0, 0.126, 999, 999.6, 999_999, 1_234_567].map(formatShort), ['0', '0.13', '999', '1k', '1M', '1.23M'])
  t.deepEqual([999, 1024, 1536 << 10].map(formatBytes), ['999 B', '1 KiB', '1.5 MiB'])
  t.deepEqual([999.6, 9_960, 59_600, 3_599_600].map(formatDuration), ['1 s', '10 s', '1 min 0 s', '1 h 0 min'])
  t.deepEqual(['-Infinity', 'Infinity', 999, 9e15].map(formatWatermark), ['none', 'ended', '999', '9000000000000000'])
})

test('without a terminal, --progress plain gives a summary and no control codes', async (t) => {
  const { code, stderr } = await tailrace(t, ['run', 'examples/flights/job.ts', '--progress', 'plain'])
  t.is(code, 0)
  t.regex(stderr, /^tailrace: finished after [\d.]+ m?s: 6,133 records read, 132 written, 0 late, 0 failed\n$/m)
  t.false(stderr.includes('\x1b'))
})

test('the summary says why a job that had finished reads nothing', async (t) => {
  const words = ['run', 'examples/flights/job.ts', '--progress', 'plain', '--checkpoint-dir', temporaryFolder(t)]
  t.notRegex((await tailrace(t, words)).stderr, /already ended/)
  t.regex((await tailrace(t, words)).stderr, /resumed from checkpoint \d+; its input had already ended/)
})
