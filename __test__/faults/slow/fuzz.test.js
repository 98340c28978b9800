// Serial, since a schedule's faults come after fixed times, and a job that shares the machine gets less far by then.
import test from 'ava'
import { startNode } from '../../support/processes.js'

const SEEDS = {
  217: 'broadcast rules and a window join',
  214: 'rules in event-time order and a session co-group',
  229: 'windows over large values',
  244: 'tens of thousands of keys',
  10015: 'a sliding window and an interval join, interrupted amid timers',
}

for (const [seed, what] of Object.entries(SEEDS)) {
  test.serial(`seed ${seed} gives the model's output through its faults: ${what}`, async (t) => {
    const { code, stdout, stderr } = await startNode(t, ['__test__/faults/fuzz/run.js', '--from', seed]).ended
    t.is(code, 0, stdout + stderr)
    t.regex(stdout, new RegExp(`^Seed ${seed} passed`, 'm'))
    t.log(stdout.trim())
  })
}
