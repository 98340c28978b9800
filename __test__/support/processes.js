// Real processes. Each is killed when its test ends.
import { spawn } from 'node:child_process'
import { join } from 'node:path'
import { root } from './folders.js'
import { until } from './waiting.js'

/** `stdout` and `stderr` grow while the process runs. */
export function startNode(t, args, { cwd = root, env, stdin = 'ignore' } = {}) {
  const child = spawn(process.execPath, args, { cwd, env, stdio: [stdin, 'pipe', 'pipe'] })
  const run = { child, stdout: '', stderr: '', hasEnded: false }
  for (const name of ['stdout', 'stderr']) child[name].setEncoding('utf8').on('data', (text) => (run[name] += text))

  run.ended = new Promise((resolve) => {
    child.on('close', (code, signal) => {
      run.hasEnded = true
      resolve({ code, signal, stdout: run.stdout, stderr: run.stderr })
    })
  })
  run.until = (condition) => {
    const holds = () => {
      if (condition()) return true
      if (run.hasEnded) throw new Error(`The process ended before ${condition}:\n${run.stderr}`)
    }
    return until(holds, { what: condition })
  }
  t.teardown(() => {
    child.kill('SIGKILL')
    return run.ended
  })
  return run
}

export const startTailrace = (t, args, options) => startNode(t, [join(root, 'bin/tailrace.js'), ...args], options)

export const tailrace = (t, args, options) => startTailrace(t, args, options).ended

/** What a job with a checkpoint directory writes to standard error, apart from the line that says where it starts from. */
export const afterStartLine = (stderr) => stderr.replace(/^tailrace: (starting|resuming) .*\n/, '')
