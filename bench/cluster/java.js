// Runs the workloads of ../peers/flink on the cluster of the flink service.
import { execFileSync } from 'node:child_process'
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { basename, join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { zipSync } from 'fflate'
import { rest } from './costs.js'

const SOURCES = join(import.meta.dirname, '../peers/flink/src')
/** As in the peer's Main.java. */
const SETTINGS = {
  'state.backend.type': 'hashmap',
  'pipeline.object-reuse': 'true',
  'pipeline.generic-types': 'false',
  'restart-strategy.type': 'none',
}

let classes

function compile() {
  const folder = mkdtempSync(join(tmpdir(), 'tailrace-bench-'))
  const sources = readdirSync(SOURCES).map((name) => join(SOURCES, name))
  execFileSync('javac', ['-proc:none', '-cp', join(process.env.FLINK_LIB, '*'), '-d', folder, ...sources])
  const files = readdirSync(join(folder, 'bench')).map((name) => [
    `bench/${name}`,
    readFileSync(join(folder, 'bench', name)),
  ])
  rmSync(folder, { recursive: true })
  return Object.fromEntries(files)
}

export async function runInJava({ workload, records, parallelism, interval, folder }) {
  const body = new FormData()
  body.set(
    'jarfile',
    new Blob([zipSync({ ...(classes ??= compile()), 'shared-folder': Buffer.from(folder) })]),
    'peer.jar',
  )
  const { filename } = await rest('/jars/upload', { method: 'POST', body })
  const request = {
    entryClass: 'bench.ClusterMain',
    programArgsList: [workload, String(records)],
    parallelism,
    flinkConfiguration: { ...SETTINGS, 'execution.checkpointing.interval': `${interval} ms` },
  }
  const { jobid } = await rest(`/jars/${basename(filename)}/run`, { method: 'POST', body: JSON.stringify(request) })
  let result
  while ((result = (await rest(`/jobs/${jobid}/execution-result`))['job-execution-result']) === undefined)
    await sleep(200)
  if (result['application-status'] !== 'SUCCEEDED') throw new Error(result['failure-cause']?.['stack-trace'])
}
