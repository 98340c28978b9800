// From the words of a command line to the command that they mean.
import { parseArgs } from 'node:util'
import type { JobOptions } from '../api/jobs.js'
import { UsageError } from '../errors.js'

export const HELP = `Usage: tailrace run JOB [OPTIONS] [-- ARGS...]

Runs JOB, a .ts or .js module whose default export comes from defineJob(). ARGS go to its build function.
Records go to standard output, and everything else to standard error.

Options, which override the module's own:
  --parallelism N              the number of tasks, which all run on one thread
  --checkpoint-dir DIR         write checkpoints to DIR, and resume from the latest one there
  --checkpoint-interval TIME   the time between checkpoints, such as 500ms, 2s or 5m
  --guarantee G                exactly-once, at-least-once or at-most-once
  --restore-from DIR           start from this savepoint
  --drop-unclaimed-state       discard saved state that belongs to no operator

  -h, --help                   show this text
  -v, --version                show the version

SIGINT or SIGTERM stops the job with a last checkpoint. A second signal cancels it.
Exit code: 0 finished or stopped, 1 failed or cancelled, 2 a wrong call.
`

export interface RunCommand {
  kind: 'run'
  module: string
  options: JobOptions & { args: string[] }
}

export type Command = RunCommand | { kind: 'help' | 'version' }

const FLAGS = {
  parallelism: { type: 'string' },
  'checkpoint-dir': { type: 'string' },
  'checkpoint-interval': { type: 'string' },
  guarantee: { type: 'string' },
  'restore-from': { type: 'string' },
  'drop-unclaimed-state': { type: 'boolean' },
  help: { type: 'boolean', short: 'h' },
  version: { type: 'boolean', short: 'v' },
} as const

const GUARANTEES = ['exactly-once', 'at-least-once', 'at-most-once'] as const
const MILLISECONDS: Record<string, number> = { ms: 1, s: 1_000, m: 60_000, h: 3_600_000 }

export function parseCommand(words: readonly string[]): Command {
  const split = words.includes('--') ? words.indexOf('--') : words.length
  const { values, positionals } = parseFlags(words.slice(0, split))
  const [command, module, extra] = positionals
  if (values.help || command === 'help') return { kind: 'help' }
  if (values.version) return { kind: 'version' }
  if (command === undefined) throw wrongCall('A command is missing, as in: tailrace run job.ts')
  if (command !== 'run') throw wrongCall(`There is no command '${command}'. To run a job: tailrace run JOB`)
  if (module === undefined) throw wrongCall('The job is missing, as in: tailrace run job.ts')
  if (extra !== undefined) throw wrongCall(`'${extra}' is unexpected. Arguments for the job go after --.`)

  const checkpointing = given({
    directory: ifGiven(values['checkpoint-dir'], (text) => directory('--checkpoint-dir', text)),
    interval: ifGiven(values['checkpoint-interval'], interval),
    guarantee: ifGiven(values.guarantee, guarantee),
  })
  const options = given({
    parallelism: ifGiven(values.parallelism, parallelism),
    checkpointing: Object.keys(checkpointing).length > 0 ? checkpointing : undefined,
    restoreFrom: ifGiven(values['restore-from'], (text) => directory('--restore-from', text)),
    dropUnclaimedState: values['drop-unclaimed-state'],
  })
  return { kind: 'run', module, options: { ...options, args: words.slice(split + 1) } }
}

function parseFlags(args: string[]) {
  const { tokens } = parseArgs({ args, options: FLAGS, strict: false, tokens: true })
  for (const token of tokens) {
    if (token.kind !== 'option' || Object.hasOwn(FLAGS, token.name)) continue
    throw wrongCall(`There is no option ${token.rawName}. If it is meant for the job, put it after --.`)
  }
  try {
    return parseArgs({ args, options: FLAGS, allowPositionals: true })
  } catch (error) {
    throw error instanceof TypeError ? wrongCall(error.message) : error
  }
}

function wrongCall(problem: string): UsageError {
  return new UsageError('WRONG_CALL', `${problem}\nSee tailrace --help.`)
}

function ifGiven<T>(text: string | undefined, parse: (text: string) => T): T | undefined {
  return text === undefined ? undefined : parse(text)
}

/** Leaves out the fields that are undefined, which must not override the module's. */
function given<T extends object>(fields: T): Partial<T> {
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined)) as Partial<T>
}

function directory(flag: string, text: string): string {
  if (text === '') throw wrongCall(`${flag} takes a directory, and it was given an empty name.`)
  return text
}

function parallelism(text: string): number {
  if (!/^\d+$/.test(text) || Number(text) < 1)
    throw wrongCall(`--parallelism takes a whole number from 1, not '${text}'.`)
  return Number(text)
}

function interval(text: string): number {
  const [, amount, unit] = /^(\d+(?:\.\d+)?)(ms|s|m|h)$/.exec(text) ?? []
  const milliseconds = Math.round(Number(amount) * MILLISECONDS[unit])
  if (milliseconds > 0) return milliseconds
  throw wrongCall(`--checkpoint-interval takes a time above 0 with its unit, such as 500ms, 2s or 5m, not '${text}'.`)
}

function guarantee(text: string): (typeof GUARANTEES)[number] {
  const known = GUARANTEES.find((name) => name === text)
  if (known === undefined) throw wrongCall(`--guarantee takes one of ${GUARANTEES.join(', ')}, not '${text}'.`)
  return known
}
