import test from 'ava'
import { overall } from '../../../bench/figures.js'
import { startNode } from '../../support/processes.js'

test("with checkpoints, and with auctions that close on the way, a workload gives the plain peer's checksum", async (t) => {
  const args = ['closing-bids', '--scale', '0.02', '--checkpoint-ms', '20', '--copying']
  const { code, stdout, stderr } = await startNode(t, ['bench/run.js', ...args]).ended
  t.is(code, 0, stderr)
  t.regex(stdout, /closing-bids.*\| \d+, – \|\n/)
})

test("a group's ratio takes each side's median at its better parallelism", (t) => {
  const runsAt = (rates) =>
    Object.fromEntries(Object.entries(rates).map(([contender, each]) => [contender, each.map((rate) => ({ rate }))]))
  const results = Object.entries({
    fast: runsAt({ 'tailrace 1': [1, 2, 90], 'tailrace 2': [9, 8, 1], 'Flink 2': [1, 1, 7] }),
    slow: runsAt({ 'tailrace 1': [2, 2, 2], 'tailrace 2': [1, 1, 1], 'Flink 1': [3, 5, 4], 'Flink 2': [3, 3, 9] }),
  })
  const { mean, lowest } = overall(results, 'flink')
  t.is(mean.toFixed(6), '2.000000')
  t.deepEqual(lowest, { workload: 'slow', value: 0.5 })
  t.is(overall(results, 'plain'), undefined)
})
