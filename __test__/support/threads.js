import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { startJob } from 'tailrace'

export const moduleAt = (name) => fileURLToPath(new URL(`modules/${name}.js`, import.meta.url))
const CLI = fileURLToPath(new URL('../../bin/tailrace.js', import.meta.url))

/** Starts one scenario of a module in two threads, unless the options say otherwise. */
export async function threaded(t, name, args, options) {
  const job = await startJob(moduleAt(name), { parallelism: 2, args, ...options })
  t.teardown(() => job.cancel().catch(() => {}))
  return job
}

export function committed(folder) {
  const parts = existsSync(folder) ? readdirSync(folder).filter((name) => name.startsWith('part-')) : []
  return parts.flatMap((name) => readFileSync(join(folder, name), 'utf8').split('\n').filter(Boolean))
}

/** `tailrace run` in a process of its own. */
export function runCli(t, name, words, nodeFlags = []) {
  const child = spawn(process.execPath, [...nodeFlags, CLI, 'run', moduleAt(name), ...words.map(String)])
  const run = { child, stdout: '', stderr: '', exit: once(child, 'close').then(([code, signal]) => code ?? signal) }
  for (const stream of ['stdout', 'stderr']) child[stream].on('data', (text) => (run[stream] += text))
  t.teardown(() => child.kill('SIGKILL'))
  return run
}
