import { mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'

/** Leaves a file in `folder`/processes that names this task's process and its TaskManager's. */
export function noteProcess(folder, { attemptId, taskIndex }) {
  mkdirSync(join(folder, 'processes'), { recursive: true })
  writeFileSync(join(folder, 'processes', `${attemptId}-${taskIndex}-${process.pid}-${process.ppid}`), '')
}
