// The ways to run one workload, each in a process of its own.
import { spawnSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { expected } from './command.js'

const here = (path) => fileURLToPath(new URL(path, import.meta.url))
const own = (parallelism, ...flags) => [process.execPath, here('run-one.js'), '--parallelism', parallelism, ...flags]
const REUSE = ['--copy-records', 'false']

/** Each gives the words before the workload's name, and those after. */
const COMMANDS = {
  'tailrace 1': () => [own('1', ...REUSE)],
  'tailrace 2': () => [own('2', ...REUSE)],
  'copying 1': () => [own('1')],
  'copying 2': () => [own('2')],
  checkpointing: () => [own('2', ...REUSE, '--checkpoint-ms', '1000')],
  plain: (workload) => [[process.execPath, here(workload in expected ? 'peers/plain.mjs' : 'untidy/plain.js')]],
  'Flink 1': () => [
    ['bash', here('peers/flink/run.sh')],
    ['--parallelism', '1'],
  ],
  'Flink 2': () => [
    ['bash', here('peers/flink/run.sh')],
    ['--parallelism', '2'],
  ],
}

/** The line that peers/WORKLOADS.md describes, with the run's rate. */
export function runOnce(contender, workload, records) {
  const [[program, ...before], after = []] = COMMANDS[contender](workload)
  const args = [...before, workload, '--records', String(records), ...after]
  const began = performance.now()
  const { status, signal, error, stdout, stderr } = spawnSync(program, args, { encoding: 'utf8', maxBuffer: 1 << 28 })
  const startToExit = (performance.now() - began) / 1000
  if (status !== 0)
    throw new Error(`${program} ${args.join(' ')} failed (${error?.message ?? signal ?? status}):\n${stderr ?? ''}`)
  const result = JSON.parse(stdout.trimEnd().split('\n').at(-1))
  // The clocks tick in milliseconds, so a tiny run may take no time at all.
  return { ...result, startToExit, rate: records / Math.max(result.seconds, 0.001) }
}
