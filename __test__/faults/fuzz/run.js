// Runs each seed's job through kills, stops, failures and rescales, and exits with 1 if its output is not the model's.
import { fileURLToPath } from 'node:url'
import { committed, namesIn } from '../../support/folders.js'
import { startNode } from '../../support/processes.js'
import { until } from '../../support/waiting.js'
import { AMOUNT, checkSeeds, COUNT, differences, readOptions, SWITCH } from './command.js'
import { expectedLines } from './model/expected.js'
import { costOf, planOf } from './plan.js'
import { scheduleOf } from './schedule.js'
import { PLANNED_FAILURE, Workspace } from './workspace.js'

const USAGE = `usage: npm run build && node __test__/faults/fuzz/run.js [--seeds N] [--from SEED] [FLAGS]
  --seconds N       start no seed after that time
  --max-cost N      skip the seeds that cost more; 100 is a few seconds
  --parallelism N   use it for every run
  --scale N         multiply the number of records
  --calm            leave out the faults`
const LIFE = fileURLToPath(new URL('life.js', import.meta.url))
const LIFE_TIMEOUT_MS = 600_000
const EXPECTED_WARNING = new RegExp(`${PLANNED_FAILURE}|EVENT_TIME_STALLED|BOOTSTRAP_WAIT`)

const options = readOptions(USAGE, { 'max-cost': AMOUNT, parallelism: COUNT, scale: AMOUNT, calm: SWITCH })

/** Starts a process, and another after each planned kill. Resolves with what went wrong, if anything did. */
async function play(t, folder, schedule) {
  const life = startNode(t, [LIFE, folder, JSON.stringify(schedule)])
  await until(() => life.hasEnded, { what: 'the end of the job', timeoutMs: LIFE_TIMEOUT_MS })
  const { code, signal, stderr } = await life.ended
  const warnings = stderr.split('\n').filter((line) => line.includes('[TAILRACE_') && !EXPECTED_WARNING.test(line))
  const restart = warnings.find((line) => line.includes('RESTART'))
  if (restart !== undefined) return `An attempt failed by itself: ${restart}`
  if (warnings.length > 0) console.log(warnings[0])
  if (code === 0) return undefined
  const killed = schedule.findIndex(({ ending }) => ending === 'kill')
  if (signal !== 'SIGKILL' || killed === -1)
    return `The process ended with ${code ?? signal}:\n${stderr.slice(0, 1500)}`
  return play(t, folder, schedule.slice(killed + 1))
}

function problemsOf(plan, workspace, found) {
  const pending = namesIn(workspace.output).filter((name) => !name.startsWith('part-'))
  if (pending.length > 0) return [`Files were left unpublished: ${pending.join(', ')}`]
  return differences(expectedLines(plan), found)
}

function summaryOf({ branches, keys, style }, schedule, notes) {
  const kinds = branches.map(({ kind, ordering, shape }) => [ordering ?? shape ?? [], kind].flat().join(' '))
  const tasks = schedule.map(({ parallelism }) => parallelism)
  return `${keys} keys, ${style} values; ${kinds.join(', ')}; parallelism ${tasks.join(' ')}; faults: ${notes.join(' ') || 'none'}`
}

async function check(t, seed, folder) {
  const plan = planOf(seed, options.scale)
  const schedule = scheduleOf(plan, options)
  const workspace = new Workspace(folder)
  workspace.writePlan(plan)
  const failure = await play(t, folder, schedule)
  const found = committed(workspace.output)
  return {
    summary: `${found.length} lines, ${summaryOf(plan, schedule, workspace.readNotes())}`,
    problems: failure === undefined ? problemsOf(plan, workspace, found) : [failure],
  }
}

await checkSeeds(options, check, (seed) => costOf(planOf(seed, options.scale)) <= (options['max-cost'] ?? Infinity))
