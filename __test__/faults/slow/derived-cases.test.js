import test from 'ava'
import { derived } from '../../conformance/derived.mjs'
import { startNode } from '../../support/processes.js'

for (const family of Object.keys(derived)) {
  test.serial(`${family} gives the output that follows from Flink's, in all four modes`, async (t) => {
    const { code, stdout } = await startNode(t, ['__test__/conformance/run.mjs', family]).ended
    t.is(code, 0, stdout)
    t.regex(stdout, /^[1-9]\d* passed, 0 failed$/m)
  })
}
