// What works on the calling thread must work in workers.
import { execFile } from 'node:child_process'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import test from 'ava'
import { moduleAt, temporaryFolder } from '../../support/folders.js'
import { range } from '../../support/lists.js'
import { Overdrawn } from '../../support/modules/habits.js'
import { threaded } from '../../support/threads.js'

const numbers = (length) => `${range(length).join('\n')}\n`
const LINES = numbers(50_000)

function node(t, words, input = '') {
  const run = promisify(execFile)(process.execPath, ['--no-warnings', ...words])
  run.child.stdin.end(input)
  t.teardown(() => run.child.kill('SIGKILL'))
  return run
}

/** Gives the output of a program that starts the job and then lets the process end by itself. */
async function program(t, args, { input, ...options } = {}) {
  const code = `import { startJob } from 'tailrace'
    await (await startJob(process.argv[1], ${JSON.stringify({ parallelism: 2, args, ...options })})).result`
  return (await node(t, ['--input-type=module', '--eval', code, moduleAt('habits')], input)).stdout
}

const failureOf = async (t, name) => t.throwsAsync((await threaded(t, 'habits', [name])).result)

test.serial('a cause keeps the nearest class that the module exports, and what its getters gave', async (t) => {
  const { cause } = await failureOf(t, 'ownError')
  t.true(cause instanceof Overdrawn)
  t.like(cause, { message: 'no funds', code: 'E_DECLINED' })
})

test.serial('a DOMException stays one, and a record that cannot be stored keeps its fields', async (t) => {
  const { cause, record } = await failureOf(t, 'timeout')
  t.true(cause instanceof DOMException)
  t.like(cause, { name: 'TimeoutError', code: DOMException.TIMEOUT_ERR })
  t.deepEqual(record, { amount: 5 })
})

for (const habit of ['readline', 'wholeInput']) {
  test.serial(`a build function that opens standard input gets all of it (${habit})`, async (t) => {
    t.true((await program(t, [habit], { input: LINES })) === LINES)
  })
}

for (const parallelism of [1, 2]) {
  test.serial(`readline loses no line while the job starts (parallelism ${parallelism})`, async (t) => {
    const file = join(temporaryFolder(t), 'lines')
    writeFileSync(file, LINES)
    const checkpointing = { directory: temporaryFolder(t) }
    t.true((await program(t, ['readline', file], { parallelism, checkpointing })) === LINES)
  })
}

test.serial('standard output has its descriptor', async (t) => {
  t.is(await program(t, ['descriptor']), 'direct\n')
})

test.serial("a function can set the process's exit code", async (t) => {
  await t.throwsAsync(program(t, ['exitCode']), { code: 3 })
})

test.serial('writes that are under way when the job ends are finished', async (t) => {
  const file = join(temporaryFolder(t), 'out')
  await program(t, ['unawaited', file])
  t.is(readFileSync(file, 'utf8'), numbers(20))
})

test.serial('a timer that a job leaves behind does not keep its thread for ever', async (t) => {
  t.is(await program(t, ['leavesTimer']), '')
})

test.serial('a module that starts itself runs once', async (t) => {
  const { stdout } = await node(t, [moduleAt('self-starting')])
  t.deepEqual(stdout.match(/.+/g).toSorted(), ['once', 'started'])
})
