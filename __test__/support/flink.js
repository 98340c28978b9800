import { renameSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { controlService } from '../../scripts/services/support/control.js'
import { committed, namesIn, temporaryFolder } from './folders.js'
import { startTailrace, tailrace } from './processes.js'
import { until } from './waiting.js'

export const jobFile = (name) => fileURLToPath(new URL(`../services/flink/jobs/${name}`, import.meta.url))
export const EVERYTHING = jobFile('everything.js')

export async function rest(path, method = 'GET', body) {
  return (await fetch(process.env.FLINK_URL + path, { method, body: JSON.stringify(body) })).json()
}

/** Whatever an earlier test has left: no job runs, and both TaskManagers are there. */
export async function freshCluster() {
  if (!process.env.FLINK_URL)
    throw new Error('These tests need a cluster. Run them with: npm run test:service -- flink')
  if ((await rest('/overview')).taskmanagers < 2)
    await controlService('flink').kill().then(controlService('flink').start)
  for (const { id, status } of (await rest('/jobs')).jobs)
    if (!['FINISHED', 'FAILED', 'CANCELED'].includes(status)) await rest(`/jobs/${id}`, 'PATCH')
  await until(async () => (await rest('/overview'))['slots-available'] === 4)
}

export function startOnFlink(t, job, flags = [], args = []) {
  return startTailrace(t, ['run', job, '--flink', process.env.FLINK_URL, ...flags, '--', ...args])
}

export function runOnFlink(t, job, flags, args) {
  return startOnFlink(t, job, flags, args).ended
}

export function succeeded(t, { code, stderr }) {
  t.is(code, 0, stderr)
}

/** The lines that a file sink has committed to `folder`/out, sorted. */
export const outputIn = (folder) => committed(join(folder, 'out')).toSorted()

/** Lets everything.js read up to that time. */
export function openGate(folder, time) {
  writeFileSync(join(folder, 'gate.new'), String(time))
  renameSync(join(folder, 'gate.new'), join(folder, 'gate'))
}

/** Opens the gate a little beyond that time, and resolves when output of that time has been committed. */
export async function advance(run, folder, time) {
  openGate(folder, time + 1000)
  const counted = `count a${time % 7} ${time} `
  await until(() => run.hasEnded || outputIn(folder).some((line) => line.startsWith(counted)))
  if (run.hasEnded) throw new Error(`The job ended early:\n${run.stderr}`)
}

/** What the job's tasks have said through `noteProcess`. */
export function processesIn(folder) {
  return namesIn(join(folder, 'processes')).map((name) => {
    const [attempt, task, pid, taskManager] = name.split('-')
    return { attempt, task, pid: Number(pid), taskManager: Number(taskManager) }
  })
}

let local

/** Asserts that the folder has what a local run of everything.js writes. */
export async function isExact(t, folder) {
  if (local === undefined) {
    const own = temporaryFolder(t)
    succeeded(t, await tailrace(t, ['run', EVERYTHING, '--', own]))
    local = outputIn(own)
    const kinds = new Set(local.map((line) => line.split(' ')[0]))
    t.deepEqual([...kinds], ['count', 'pair', 'round', 'session', 'timer'])
  }
  const output = outputIn(folder)
  const at = local.findIndex((line, index) => line !== output[index])
  t.deepEqual(output.slice(Math.max(at, 0), at + 3), local.slice(Math.max(at, 0), at + 3))
  t.is(output.length, local.length)
}
