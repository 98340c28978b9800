import { readFileSync } from 'node:fs'
import { setImmediate } from 'node:timers/promises'
import { parseCommand, HELP } from './arguments.js'
import { exitCodeOf, report } from './failure.js'

/** Carries out a command line, and ends the process even if the job left a connection or a timer open. */
export async function main(words: readonly string[]): Promise<never> {
  // A stream whose reader has gone must not crash the process. A write that matters learns of it by itself.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {})

  const code = await carryOut(words).catch((error: unknown) => {
    process.stderr.write(report(error))
    return exitCodeOf(error)
  })

  // Warnings are written on a later tick.
  await setImmediate()
  await Promise.all([process.stdout, process.stderr].map(flushed))
  process.exit(code)
}

async function carryOut(words: readonly string[]): Promise<number> {
  const command = parseCommand(words)
  if (command.kind === 'run') {
    // Imported here, so that the other commands work without the addon.
    const { run } = await import('./run.js')
    return run(command)
  }
  process.stdout.write(command.kind === 'help' ? HELP : `${version()}\n`)
  return 0
}

function version(): string {
  return JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8')).version
}

function flushed(stream: NodeJS.WriteStream): Promise<unknown> {
  return new Promise((resolve) => stream.write('', resolve))
}
