import test from 'ava'
import { parseRequest } from '../../dist/cli/arguments.js'
import { COMMANDS } from '../../dist/cli/commands/index.js'
import { commandHelp } from '../../dist/cli/help.js'
import { jobOptions } from '../../dist/cli/commands/run.js'

function parse(line) {
  const { command, call } = parseRequest(line.split(' ').filter(Boolean))
  return { kind: command.name, module: call.operands[0], options: jobOptions(call) }
}

test('each flag sets its option', (t) => {
  const line =
    'run job.ts --parallelism 2 --checkpoint-dir state --checkpoint-interval=1.5s --guarantee at-most-once ' +
    '--restore-from saved --drop-unclaimed-state -- --help x -- y'
  t.deepEqual(parse(line), {
    kind: 'run',
    module: 'job.ts',
    options: {
      parallelism: 2,
      checkpointing: { directory: 'state', interval: 1500, guarantee: 'at-most-once' },
      restoreFrom: 'saved',
      dropUnclaimedState: true,
      args: ['--help', 'x', '--', 'y'],
    },
  })
})

test("a flag that is absent does not override the module's option", (t) => {
  t.deepEqual(parse('run job.ts').options, { args: [] })
  t.deepEqual(parse('run --checkpoint-interval 500ms job.ts').options, { checkpointing: { interval: 500 }, args: [] })
})

test('--dashboard takes a port, with or without a host', (t) => {
  const dashboardOf = (address) => parse(`run job.ts --dashboard ${address}`).options.dashboard
  t.deepEqual(['80', '0.0.0.0:80', '[::]:0'].map(dashboardOf), [
    { port: 80 },
    { port: 80, host: '0.0.0.0' },
    { port: 0, host: '::' },
  ])
})

test("each command's help names all its flags", (t) => {
  for (const { name, flags } of COMMANDS) {
    const help = commandHelp(parseRequest([name, '--help']).command)
    t.true(help.startsWith(`Usage: tailrace ${name}`))
    for (const flag of Object.keys(flags)) t.true(help.includes(`\n  --${flag} `))
  }
})

test('a flag may stand before the command', (t) => {
  t.like(parse('--checkpoint-dir run run job.ts'), {
    module: 'job.ts',
    options: { checkpointing: { directory: 'run' } },
  })
})

for (const [line, message] of [
  ['', /command is missing/],
  ['job.ts', /no command 'job.ts'/],
  ['run', /job is missing/],
  ['run job.ts more', /'more' is unexpected.* after --/],
  ['run job.ts --output x', /no option --output.* after --/],
  ['run job.ts --parallelism', /--parallelism.*missing/],
  ['run job.ts --parallelism 0', /whole number from 1, not '0'/],
  ['run job.ts --parallelism 1.5', /not '1.5'/],
  ['run job.ts --checkpoint-interval 5', /with its unit/],
  ['run job.ts --checkpoint-interval 0s', /above 0/],
  ['run job.ts --checkpoint-dir=', /empty name/],
  ['run job.ts --dashboard 70000', /a port up to 65535, or HOST:PORT/],
  ['run job.ts --dashboard localhost', /not 'localhost'/],
  ['inspect', /directory is missing.*\nSee tailrace inspect --help/],
  ['inspect state --parallelism 2', /no option --parallelism\.\n/],
  ['run job.ts --guarantee once', /one of exactly-once, at-least-once, at-most-once/],
]) {
  test(`'tailrace ${line}' is a wrong call`, (t) => {
    t.throws(() => parse(line), { code: 'TAILRACE_WRONG_CALL', message })
  })
}
