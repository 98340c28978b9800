// The texts of --help.
import type { Command } from './command.js'
import { COMMANDS } from './commands/index.js'

const HELP_ROW = ['-h, --help', 'show this text']

export function generalHelp(): string {
  return paragraphs(
    `Usage: ${COMMANDS.map(usage).join('\n       ')}`,
    'Stateful stream processing for Node.js.',
    `Commands:\n${table(COMMANDS.map(({ name, summary }) => [name, summary]))}`,
    `Options:\n${table([HELP_ROW, ['-v, --version', 'show the version']])}`,
    "tailrace COMMAND --help lists a command's own options.",
  )
}

export function commandHelp(command: Command): string {
  const rows = Object.entries(command.flags).map(([name, { value, help }]) => [`--${name} ${value ?? ''}`, help])
  return paragraphs(
    `Usage: ${usage(command)}`,
    command.description,
    `Options:\n${table([...rows, HELP_ROW])}`,
    command.notes,
  )
}

function usage({ name, operands, flags, takesRest }: Command): string {
  const words = [
    'tailrace',
    name,
    ...operands.map((operand) => (operand.optional ? `[${operand.name}]` : operand.name)),
  ]
  if (Object.keys(flags).length > 0) words.push('[OPTIONS]')
  if (takesRest) words.push('[-- ARGS...]')
  return words.join(' ')
}

function table(rows: string[][]): string {
  const width = Math.max(...rows.map(([term]) => term.length))
  return rows.map(([term, meaning]) => `  ${term.padEnd(width)}   ${meaning}`).join('\n')
}

function paragraphs(...texts: (string | undefined)[]): string {
  return `${texts.filter((text) => text !== undefined).join('\n\n')}\n`
}
