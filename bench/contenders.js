// The ways to run one workload, each in a process of its own.
import { spawnSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { expected } from './command.js'

const here = (path) => fileURLToPath(new URL(path, import.meta.url))
const own = (copy) => [process.execPath, here('run-one.js'), '--copy-records', String(copy)]

/** Each side's command, up to the workload's name. Flink reuses objects, so it is compared with a job that does not copy. */
const SIDES = {
  tailrace: () => own(false),
  copying: () => own(true),
  Flink: () => ['bash', here('peers/flink/run.sh')],
  plain: (workload) => [process.execPath, here(workload in expected ? 'peers/plain.mjs' : 'untidy/plain.js')],
}

/**
 * Gives the line that peers/WORKLOADS.md describes, with the run's rate. A contender is a side and a parallelism, as in
 * 'Flink 2', or 'plain', which has one thread and takes no checkpoints.
 */
export function runOnce(contender, workload, records, checkpointMs, variant) {
  const [side, parallelism] = contender.split(' ')
  const [program, ...args] = [...SIDES[side](workload), workload, '--records', String(records)]
  if (parallelism) args.push('--parallelism', parallelism)
  if (parallelism && checkpointMs) args.push('--checkpoint-ms', String(checkpointMs))
  if (variant) args.push('--variant', variant)
  const began = performance.now()
  const { status, signal, error, stdout, stderr } = spawnSync(program, args, { encoding: 'utf8', maxBuffer: 1 << 28 })
  const startToExit = (performance.now() - began) / 1000
  if (status !== 0)
    throw new Error(`${program} ${args.join(' ')} failed (${error?.message ?? signal ?? status}):\n${stderr ?? ''}`)
  const result = JSON.parse(stdout.trimEnd().split('\n').at(-1))
  // The clocks tick in milliseconds, so a tiny run may take no time at all.
  return { ...result, startToExit, rate: records / Math.max(result.seconds, 0.001) }
}
