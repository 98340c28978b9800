import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import test from 'ava'
import { linesOf, moduleAt, root, temporaryFolder } from '../../support/folders.js'
import { startTailrace, tailrace } from '../../support/processes.js'

const numbersBelow = (end) => Array.from({ length: end }, (_, number) => String(number))

test('--help and --version go to standard output', async (t) => {
  const help = await tailrace(t, ['--help'])
  t.like(help, { code: 0, stderr: '' })
  t.regex(help.stdout, /^Usage: tailrace run JOB/)
  const { version } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'))
  t.like(await tailrace(t, ['--version']), { code: 0, stdout: `${version}\n` })
})

test('a wrong call exits with 2', async (t) => {
  t.like(await tailrace(t, ['run']), { code: 2, stdout: '' })
  const missing = await tailrace(t, ['run', 'nowhere.ts'])
  t.like(missing, { code: 2, stdout: '' })
  t.true(missing.stderr.includes(`${join(root, 'nowhere.ts')} does not exist`))
})

test('print writes strings as they are and the rest as JSON', async (t) => {
  const { code, stdout } = await tailrace(t, ['run', moduleAt('values'), '--', '--flag', 'two words'])
  t.is(code, 0)
  t.deepEqual(linesOf(stdout), [
    'plain "text"',
    '["--flag","two words"]',
    '{"big":1180591620717411303424,"set":[1],"map":{"a":null}}',
    '"1970-01-01T00:00:00.000Z"',
  ])
})

test('all output reaches a slow reader before the exit, which an open timer does not delay', async (t) => {
  const run = startTailrace(t, ['run', moduleAt('count'), '--', '300000'])
  run.child.stdout.on('data', () => {
    run.child.stdout.pause()
    setTimeout(() => run.child.stdout.resume(), 5)
  })
  const { code, stdout } = await run.ended
  t.is(code, 0)
  t.true(stdout === `${numbersBelow(300_000).join('\n')}\n`)
})

test('a closed pipe ends the run quietly', async (t) => {
  const run = startTailrace(t, ['run', moduleAt('endless')])
  await run.until(() => run.stdout !== '')
  run.child.stdout.destroy()
  t.like(await run.ended, { code: 0, stderr: '' })
})

test('a signal stops the job, and the next run goes on from there', async (t) => {
  const args = ['run', moduleAt('endless'), '--checkpoint-dir', temporaryFolder(t)]
  const printed = []
  for (const signal of ['SIGINT', 'SIGTERM']) {
    const run = startTailrace(t, args)
    await run.until(() => linesOf(run.stdout).length >= 5)
    run.child.kill(signal)
    const { code, stdout, stderr } = await run.ended
    t.is(code, 0, stderr)
    printed.push(...linesOf(stdout))
  }
  t.deepEqual(printed, numbersBelow(printed.length))
})

test('a second signal ends a job whose callback holds the only thread', async (t) => {
  const run = startTailrace(t, ['run', moduleAt('looping')])
  await run.until(() => run.stdout !== '')
  run.child.kill('SIGINT')
  run.child.kill('SIGTERM')
  const { code, stderr } = await run.ended
  t.is(code, 1)
  t.regex(stderr, /does not answer, and was ended/)
})

test('a second signal cancels a job that does not stop', async (t) => {
  const run = startTailrace(t, ['run', moduleAt('endless'), '--', 'stuck'])
  await run.until(() => run.stdout !== '')
  run.child.kill('SIGTERM')
  await run.until(() => run.stderr.includes('stopping'))
  run.child.kill('SIGTERM')
  const { code, stderr } = await run.ended
  t.is(code, 1)
  t.regex(stderr, /cancelling the job/)
})
