// The whole programs that the README and the manual show.
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import test from 'ava'
import { linesOf, root, startNode, tailrace, temporaryFolder } from '../cli/processes.js'

const programsIn = (page) =>
  Array.from(readFileSync(join(root, page), 'utf8').matchAll(/```[jt]s\n(.*?)```/gs), ([, code]) => code)

/** A user's project with these files. */
function project(t, files) {
  const cwd = temporaryFolder(t)
  mkdirSync(join(cwd, 'node_modules'))
  symlinkSync(root, join(cwd, 'node_modules/tailrace'))
  for (const [name, text] of Object.entries(files)) writeFileSync(join(cwd, name), text)
  return { cwd }
}

test("the README's job alerts on a user who passes a limit, and does not again when it is run again", async (t) => {
  const where = project(t, {
    'job.ts': programsIn('README.md')[0],
    'rules.jsonl': '{"name":"big","limit":10}\n',
    'payments.jsonl': '{"user":"a","amount":6}\n{"user":"b","amount":6}\n{"user":"a","amount":6}\n',
  })
  const run = () => tailrace(t, ['run', 'job.ts', '--checkpoint-dir', 'checkpoints'], where)
  t.like(await run(), { code: 0, stdout: '{"rule":"big","user":"a","total":12}\n', stderr: '' })
  t.like(await run(), { code: 0, stdout: '', stderr: '' })
})

test('the inline job and the job module of the manual run', async (t) => {
  const [inline, module] = programsIn('docs/jobs.md')
  const where = project(t, { 'inline.mjs': inline, 'job.mjs': module })
  t.like(await startNode(t, ['inline.mjs'], where).ended, { code: 0, stdout: '1\n2\n4\n' })
  const { stdout } = await tailrace(t, ['run', 'job.mjs', '--parallelism', '2', '--', 'a', 'b', 'a'], where)
  t.deepEqual(linesOf(stdout).toSorted(), ['a', 'a a', 'b'])
})

test("the manual's test passes", async (t) => {
  const where = project(t, { 'test.mjs': programsIn('docs/testing.md')[0] })
  t.like(await startNode(t, ['test.mjs'], where).ended, { code: 0, stderr: '' })
})
