// What a program can rely on when it catches an error.
import { fileURLToPath } from 'node:url'
import test from 'ava'
import { JobError, startJob, StreamExecutionEnvironment, TailraceError } from 'tailrace'
import { tableSink } from 'tailrace/postgres'

const BAD_KEY_JOB = fileURLToPath(new URL('../../support/modules/bad-key.js', import.meta.url))
const BAD_ARGUMENT = { instanceOf: TailraceError, name: 'TailraceError', code: 'TAILRACE_BAD_ARGUMENT' }

test('a wrong argument throws a TailraceError with a code, from any entry point', (t) => {
  t.throws(() => StreamExecutionEnvironment.getExecutionEnvironment().fromData([1]).map('double'), BAD_ARGUMENT)
  t.throws(() => tableSink({}), BAD_ARGUMENT)
})

test('a bad option rejects with a TailraceError', async (t) => {
  await t.throwsAsync(startJob(BAD_KEY_JOB, { parallelism: 0 }), BAD_ARGUMENT)
})

test("the addon's refusal of a restore is a TailraceError inside a JobError", async (t) => {
  const restoreFrom = fileURLToPath(new URL('.', import.meta.url))
  const { cause } = await t.throwsAsync(startJob(BAD_KEY_JOB, { restoreFrom }), { instanceOf: JobError })
  t.true(cause instanceof TailraceError)
  t.is(cause.code, 'TAILRACE_SAVEPOINT_NOT_FOUND')
})

for (const parallelism of [1, 2]) {
  test(`a TailraceError is the cause of the JobError that it leads to, at parallelism ${parallelism}`, async (t) => {
    const job = await startJob(BAD_KEY_JOB, { parallelism })
    const error = await t.throwsAsync(job.result, { instanceOf: JobError })
    t.false(error instanceof TailraceError)
    t.true(error.cause instanceof TailraceError)
    t.is(error.cause.code, 'TAILRACE_BAD_KEY')
  })
}

test("an error of the job's own code does not become a TailraceError", async (t) => {
  const env = StreamExecutionEnvironment.getExecutionEnvironment()
  env.fromData(['{']).map(JSON.parse).print()
  const { cause } = await t.throwsAsync(env.execute(), { instanceOf: JobError })
  t.true(cause instanceof SyntaxError)
  t.false(cause instanceof TailraceError)
})
