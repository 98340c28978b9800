import test from 'ava'
import { startNode } from '../../support/processes.js'

for (const seed of ['1', '2']) {
  test.serial(`seed ${seed} loses and repeats no line of followed logs, through rotations and kills`, async (t) => {
    const { code, stdout, stderr } = await startNode(t, ['__test__/faults/fuzz/live.js', '--from', seed]).ended
    t.is(code, 0, stdout + stderr)
    t.regex(stdout, new RegExp(`^Seed ${seed} passed`, 'm'))
    t.log(stdout.trim())
  })
}
