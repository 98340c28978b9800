// Writes the Flink savepoint of a new format version. That of a released version is never written again.
//
//   npm run service -- flink node __test__/compatibility/write-flink-savepoint.js __test__/fixtures/flink-N
import { execFileSync } from 'node:child_process'
import { cpSync, existsSync, mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { rest } from '../support/flink.js'
import { until } from '../support/waiting.js'
import { SPLITS } from './flink-job.js'

const [target] = process.argv.slice(2)
const folder = mkdtempSync(join(tmpdir(), 'tailrace-'))
const job = fileURLToPath(new URL('flink-job.js', import.meta.url))
const flags = ['--flink', process.env.FLINK_URL, '--parallelism', '2', '--detach']
const id = execFileSync(process.execPath, ['bin/tailrace.js', 'run', job, ...flags, '--', folder, 'cut'], {
  encoding: 'utf8',
}).trim()
await until(() => SPLITS.every((split) => existsSync(join(folder, split))))

// Not a stop, which would commit the output and wait for the calls.
const request = { 'target-directory': `file://${folder}`, 'cancel-job': false }
const { 'request-id': trigger } = await rest(`/jobs/${id}/savepoints`, 'POST', request)
const progress = () => rest(`/jobs/${id}/savepoints/${trigger}`)
await until(async () => (await progress()).status.id === 'COMPLETED')
cpSync(fileURLToPath((await progress()).operation.location), target, { recursive: true })
rmSync(folder, { recursive: true })
