// What a run costs on the cluster of the flink service. It needs Linux.
import { readdirSync, readFileSync } from 'node:fs'
import { dirname } from 'node:path'

const TICKS_A_SECOND = 100

export async function rest(path, options) {
  const response = await fetch(process.env.FLINK_URL + path, options)
  if (!response.ok) throw new Error(`${path}: ${await response.text()}`)
  return response.json()
}

function commandOf(pid) {
  try {
    return readFileSync(`/proc/${pid}/cmdline`, 'utf8')
  } catch {
    return ''
  }
}

/** Of the TaskManagers so far, with their Node processes that have ended. */
export function cpuSeconds() {
  const mark = `TaskManagerRunner\0--configDir\0${dirname(process.env.FLINK_NODE)}\0`
  const pids = readdirSync('/proc').filter((name) => /^\d+$/.test(name) && commandOf(name).includes(mark))
  // utime, stime, cutime and cstime.
  const ticks = pids.flatMap((pid) => readFileSync(`/proc/${pid}/stat`, 'utf8').split(' ').slice(13, 17))
  return ticks.reduce((sum, count) => sum + Number(count), 0) / TICKS_A_SECOND
}

/** Between the stages of the latest job, which has ended. */
export async function shuffledBytes() {
  const [{ jid }] = (await rest('/jobs/overview')).jobs.toSorted((a, b) => b['start-time'] - a['start-time'])
  const { vertices } = await rest(`/jobs/${jid}`)
  return vertices.reduce((sum, { metrics }) => sum + metrics['write-bytes'], 0)
}
