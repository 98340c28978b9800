// One process of run.js. It runs the job again and again, and ends each run as the schedule says, until a kill or the
// end of the input. Its arguments are the seed's folder, and what is left of the schedule.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { startJob } from 'tailrace'
import { namesIn } from '../../support/folders.js'
import { PLANNED_FAILURE, Workspace } from './workspace.js'

const JOB = fileURLToPath(new URL('job.js', import.meta.url))
const STALL_CHECK_INTERVAL_MS = 3000
const CHECKS_PER_STALL = 10
const BACKLOG_TIMEOUT_MS = 2500

const [folder, schedule] = process.argv.slice(2)
const workspace = new Workspace(folder)
const { amidTimers, copyRecords, keyGroups } = workspace.readPlan()

const newestManifest = () => namesIn(workspace.checkpoints).findLast((name) => name.endsWith('.manifest'))

/** Whether the newest checkpoint was taken amid timers. There may be none, or the job may just have removed it. */
function hasBacklog() {
  try {
    const path = join(workspace.checkpoints, newestManifest().replace('manifest', 'data'))
    return readFileSync(path).includes('"backlog"')
  } catch {
    return false
  }
}

const endsWithin = (job, ms) => Promise.race([job.result.then(() => true), sleep(ms, false, { ref: false })])

async function endsBeforeBacklog(job) {
  const [first, deadline] = [newestManifest(), Date.now() + BACKLOG_TIMEOUT_MS]
  while (Date.now() < deadline && !(newestManifest() !== first && hasBacklog())) {
    if (await endsWithin(job, 8)) return true
  }
  return false
}

/** A stall is a time in which no record moved, so a busy machine is not taken for one. */
async function exitOnStall(job) {
  let [before, stillChecks] = [-1, 0]
  while (!(await endsWithin(job, STALL_CHECK_INTERVAL_MS).catch(() => true))) {
    const { operators } = await job.metrics().catch(() => ({ operators: [] }))
    const moved = operators.reduce((sum, { recordsIn, recordsOut }) => sum + recordsIn + recordsOut, 0)
    stillChecks = moved === before ? stillChecks + 1 : 0
    before = moved
    if (stillChecks < CHECKS_PER_STALL) continue
    console.error('The job has stalled:', JSON.stringify(operators))
    process.exit(3)
  }
}

async function interrupt(job, { ending, after }) {
  if (await (amidTimers ? endsBeforeBacklog(job) : endsWithin(job, after))) return
  workspace.note(ending)
  if (ending === 'kill') process.kill(process.pid, 'SIGKILL')
  if (ending === 'throw') {
    workspace.requestFailure()
    await endsWithin(job, after)
  }
  const ended = ending === 'cancel' ? job.cancel() : job.stop()
  // The job's result has the same error.
  ended.catch(() => {})
}

async function hasFinished(job, { ending }) {
  try {
    return (await job.result).status === 'finished'
  } catch (error) {
    // A job that is stopping does not restart after the planned failure.
    if (ending !== 'none' && error.cause?.message === PLANNED_FAILURE) return false
    throw error
  }
}

for (const run of JSON.parse(schedule)) {
  if (hasBacklog()) workspace.note('(backlog)')
  const job = await startJob(JOB, {
    parallelism: run.parallelism,
    copyRecords,
    keyGroups,
    args: [folder],
    checkpointing: { directory: workspace.checkpoints, interval: run.interval },
    restart: { attempts: 9, delay: 1 },
  })
  void exitOnStall(job)
  if (run.ending !== 'none') await interrupt(job, run)
  if (await hasFinished(job, run)) process.exit(0)
}
