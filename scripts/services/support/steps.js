import { spawn } from 'node:child_process'
import { once } from 'node:events'

const running = new Set()

/** Standard output belongs to the command. */
export function say(message) {
  console.error(`service: ${message}`)
}

/** Runs a step of a set-up to its end, and resolves to its standard output. A failure carries all that it printed. */
export async function run(program, args, options) {
  const child = spawn(program, args, { stdio: ['ignore', 'pipe', 'pipe'], ...options })
  let output = ''
  let printed = ''
  child.stdout.setEncoding('utf8').on('data', (text) => (output += text))
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (printed += text))
  running.add(child)
  try {
    const [code, signal] = await once(child, 'close')
    if (code !== 0) throw new Error(`${program} failed (${signal ?? `code ${code}`}):\n${printed.slice(-4000)}`)
    return output
  } finally {
    running.delete(child)
  }
}

export async function interruptSteps() {
  await Promise.allSettled([...running].map((child) => child.kill('SIGKILL') && once(child, 'exit')))
}
