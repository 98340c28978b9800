import { join } from 'node:path'
import { startJob } from 'tailrace'
import { moduleAt, root } from './folders.js'
import { cancelledAfter } from './jobs.js'
import { startNode } from './processes.js'

/** Starts one scenario of a module in two threads, unless the options say otherwise. */
export async function threaded(t, name, args, options) {
  return cancelledAfter(t, await startJob(moduleAt(name), { parallelism: 2, args, ...options }))
}

/** `tailrace run` in a process of its own. */
export function runCli(t, name, words, nodeFlags = []) {
  const args = [...nodeFlags, join(root, 'bin/tailrace.js'), 'run', moduleAt(name), ...words.map(String)]
  const run = startNode(t, args, { stdin: 'pipe' })
  return Object.assign(run, { exit: run.ended.then(({ code, signal }) => code ?? signal) })
}
