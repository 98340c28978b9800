import { readdirSync } from 'node:fs'
import { basename } from 'node:path'
import test from 'ava'
import { startNode } from '../support/processes.js'

const families = readdirSync(new URL('cases', import.meta.url)).map((file) => basename(file, '.jsonl'))

for (const family of families) {
  test.serial(`${family} gives Flink's output in all four modes`, async (t) => {
    const { code, stdout, stderr } = await startNode(t, ['__test__/conformance/run.mjs', family]).ended
    t.is(code, 0, stdout + stderr)
    t.regex(stdout, /^ +step +batched +parallel +restore$/m)
    t.regex(stdout, /^[1-9]\d* passed, 0 failed$/m)
  })
}
