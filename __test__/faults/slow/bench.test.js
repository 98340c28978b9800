import test from 'ava'
import { sizes } from '../../../bench/command.js'
import { startNode } from '../../support/processes.js'

test("at a small size, every workload of the benchmark gives the plain peer's checksum", async (t) => {
  const { code, stdout, stderr } = await startNode(t, ['bench/run.js', '--scale', '0.002']).ended
  t.is(code, 0, stderr)
  for (const workload of Object.keys(sizes)) t.regex(stdout, new RegExp(`${workload}. \\| \\d`))
  t.regex(stdout, /10 tidy: geometric mean/)
  t.regex(stdout, /4 ordinary: lowest/)
})

test('at a small size, the pattern workloads give the same checksum in all their forms', async (t) => {
  const args = ['bench/patterns.js', '--peers', 'none', '--runs', '1', '--scale', '0.02']
  const { code, stdout, stderr } = await startNode(t, args).ended
  t.is(code, 0, stderr)
  t.regex(stdout, /pattern-loop.*\n\n.*With 100/)
})
