// Real processes and folders for tests. Each is cleaned up when its test ends.
import { spawn } from 'node:child_process'
import { mkdtempSync, realpathSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'

export const root = fileURLToPath(new URL('../..', import.meta.url))

export function temporaryFolder(t) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'tailrace-test-')))
  t.teardown(() => rmSync(folder, { recursive: true, force: true }))
  return folder
}

/** `stdout` and `stderr` grow while the process runs. */
export function startNode(t, args, { cwd = root, env } = {}) {
  const child = spawn(process.execPath, args, { cwd, env, stdio: ['ignore', 'pipe', 'pipe'] })
  const run = { child, stdout: '', stderr: '', hasEnded: false }
  for (const name of ['stdout', 'stderr']) child[name].setEncoding('utf8').on('data', (text) => (run[name] += text))

  run.ended = new Promise((resolve) => {
    child.on('close', (code, signal) => {
      run.hasEnded = true
      resolve({ code, signal, stdout: run.stdout, stderr: run.stderr })
    })
  })
  run.until = async (condition) => {
    while (!condition()) {
      if (run.hasEnded) throw new Error(`The process ended before ${condition}:\n${run.stderr}`)
      await sleep(5)
    }
  }
  t.teardown(() => {
    child.kill('SIGKILL')
    return run.ended
  })
  return run
}

export const startTailrace = (t, args, options) => startNode(t, [join(root, 'bin/tailrace.js'), ...args], options)

export const tailrace = (t, args, options) => startTailrace(t, args, options).ended

export const linesOf = (text) => text.split('\n').slice(0, -1)
