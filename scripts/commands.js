// For the scripts that choose a command and run it. A command is a list: the program, then its arguments.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { constants } from 'node:os'
import { join } from 'node:path'

/** `path` is relative to this folder. */
export const script = (path, ...args) => [process.execPath, join(import.meta.dirname, path), ...args]

/** The start of a command that runs the rest beside a new server of each of these kinds. */
export const beside = (...services) => services.flatMap((name) => script('service.js', name))

/** Resolves to the exit code. Signals are passed on, so that the command can stop its servers before this process ends. */
export async function runCommand([program, ...args], { env } = {}) {
  const child = spawn(program, args, { stdio: 'inherit', env })
  const signals = ['SIGINT', 'SIGTERM', 'SIGHUP']
  const pass = (signal) => child.kill(signal)
  for (const signal of signals) process.on(signal, pass)
  const [code, signal] = await once(child, 'exit')
  for (const each of signals) process.off(each, pass)
  return code ?? 128 + constants.signals[signal]
}
