import type { JobOptions } from '../../api/jobs.js'
import { type Call, defineCommand } from '../command.js'
import { count, directory, duration, oneOf } from '../values.js'

const flags = {
  parallelism: { value: 'N', parse: count, help: 'the number of tasks, which all run on one thread' },
  'checkpoint-dir': {
    value: 'DIR',
    parse: directory,
    help: 'write checkpoints to DIR, and resume from the latest one there',
  },
  'checkpoint-interval': {
    value: 'TIME',
    parse: duration,
    help: 'the time between checkpoints, such as 500ms, 2s or 5m',
  },
  guarantee: {
    value: 'G',
    parse: oneOf('exactly-once', 'at-least-once', 'at-most-once'),
    help: 'exactly-once, at-least-once or at-most-once',
  },
  'restore-from': { value: 'DIR', parse: directory, help: 'start from this savepoint' },
  'drop-unclaimed-state': { help: 'discard saved state that belongs to no operator' },
}

export const run = defineCommand({
  name: 'run',
  summary: 'run a job',
  operands: [{ name: 'JOB', what: 'job' }],
  takesRest: true,
  example: 'run job.ts',
  description: `Runs JOB, a .ts or .js module whose default export comes from defineJob(). ARGS go to its build function.
Records go to standard output, and everything else to standard error. Options override the module's own.`,
  flags,
  notes: `SIGINT or SIGTERM stops the job with a last checkpoint. A second signal cancels it.
Exit code: 0 finished or stopped, 1 failed or cancelled, 2 a wrong call.`,

  async carryOut(call) {
    const [module] = call.operands
    const { supervise } = await import('../supervise.js')
    return supervise(module, jobOptions(call))
  },
})

export function jobOptions({ flags: set, rest }: Call<typeof flags>): JobOptions & { args: string[] } {
  const checkpointing = given({
    directory: set['checkpoint-dir'],
    interval: set['checkpoint-interval'],
    guarantee: set.guarantee,
  })
  const options = given({
    parallelism: set.parallelism,
    checkpointing: Object.keys(checkpointing).length > 0 ? checkpointing : undefined,
    restoreFrom: set['restore-from'],
    dropUnclaimedState: set['drop-unclaimed-state'],
  })
  return { ...options, args: rest }
}

/** Leaves out the fields that are undefined, which must not override the module's. */
function given<T extends object>(fields: T): Partial<T> {
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined)) as Partial<T>
}
