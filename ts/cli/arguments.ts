// From the words of a command line to the command that they mean.
import { parseArgs, type ParseArgsConfig } from 'node:util'
import { type CommandCall, type Command, type Flag, wrongCall, WrongValue } from './command.js'
import { COMMANDS } from './commands/index.js'

export type ParsedCommandLine =
  | { kind: 'call'; command: Command; call: CommandCall }
  | { kind: 'help'; command: Command | undefined }
  | { kind: 'version' }

const COMMON_FLAGS = { help: { type: 'boolean', short: 'h' }, version: { type: 'boolean', short: 'v' } } as const

export function parseRequest(words: readonly string[]): ParsedCommandLine {
  const split = words.includes('--') ? words.indexOf('--') : words.length
  const args = words.slice(0, split)
  const rest = words.slice(split + 1)

  // Flags may stand before the command, so finding it takes the flags of all.
  const { values, positionals } = parseArgs({ args, options: optionsOf(COMMANDS), strict: false })
  const [name, topic] = positionals
  if (name === 'help') return { kind: 'help', command: commandNamed(topic) }
  const command = commandNamed(name)
  if (values.help) return { kind: 'help', command }
  if (values.version) return { kind: 'version' }
  if (name === undefined) throw wrongCall('A command is missing, as in: tailrace run job.ts')
  if (command === undefined) throw wrongCall(`There is no command '${name}'. To run a job: tailrace run JOB`)
  return { kind: 'call', command, call: parseCall(command, args, rest) }
}

function commandNamed(name: string | undefined): Command | undefined {
  return COMMANDS.find((command) => command.name === name)
}

function optionsOf(commands: readonly Command[]): NonNullable<ParseArgsConfig['options']> {
  const flags = commands.flatMap((command) => Object.entries(command.flags))
  const options = flags.map(([name, { value }]) => [name, { type: value === undefined ? 'boolean' : 'string' }])
  return { ...Object.fromEntries(options), ...COMMON_FLAGS }
}

function parseCall(command: Command, args: string[], rest: string[]): CommandCall {
  const { values, positionals } = parseFlags(command, args)
  // Where no job takes them, the words after -- are operands, which may then begin with a dash.
  const operands = [...positionals.slice(1), ...(command.takesRest ? [] : rest)]

  const missing = command.operands.at(operands.length)
  if (missing !== undefined && !missing.optional) {
    throw wrongCall(`The ${missing.what} is missing, as in: tailrace ${command.example}`, command.name)
  }
  const extra = operands.at(command.operands.length)
  if (extra !== undefined) {
    const advice = command.takesRest ? ' Arguments for the job go after --.' : ''
    throw wrongCall(`'${extra}' is unexpected.${advice}`, command.name)
  }

  const flags = Object.entries(values).map(([name, given]) => [name, parseValue(command, name, given)])
  return { operands, flags: Object.fromEntries(flags), rest: command.takesRest ? rest : [] }
}

function parseFlags(command: Command, args: string[]) {
  const options = optionsOf([command])
  for (const token of parseArgs({ args, options, strict: false, tokens: true }).tokens) {
    if (token.kind !== 'option' || Object.hasOwn(options, token.name)) continue
    const advice = command.takesRest ? ' If it is meant for the job, put it after --.' : ''
    throw wrongCall(`There is no option ${token.rawName}.${advice}`, command.name)
  }
  try {
    return parseArgs({ args, options, allowPositionals: true })
  } catch (error) {
    throw error instanceof TypeError ? wrongCall(error.message, command.name) : error
  }
}

function parseValue(command: Command, name: string, given: unknown): unknown {
  const { parse }: Flag = command.flags[name]
  try {
    return parse !== undefined && typeof given === 'string' ? parse(given) : given
  } catch (error) {
    throw error instanceof WrongValue ? wrongCall(`--${name} takes ${error.message}.`, command.name) : error
  }
}
