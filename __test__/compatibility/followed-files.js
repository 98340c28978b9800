// The files of the checkpoints in fixtures/followed-1, so they must not change. Run with a path to a release's package,
// this writes those checkpoints.
import { appendFileSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

export const FIXTURE = fileURLToPath(new URL('../fixtures/followed-1', import.meta.url))
const long = Array.from({ length: 300 }, (_, n) => `long ${n}\n`).join('')
const FILES = {
  'named.log': 'named 1\nhalf',
  'logs/short.log': 'short 1\n',
  'logs/long.log': long,
  'logs/empty.log': '',
}

/** Returns the paths to follow. */
export function writeFiles(root) {
  mkdirSync(join(root, 'logs'))
  for (const [name, text] of Object.entries(FILES)) writeFileSync(join(root, name), text)
  return [join(root, 'named.log'), join(root, 'logs')]
}

export function appendToFiles(root) {
  for (const name of Object.keys(FILES)) appendFileSync(join(root, name), `+${name}\n`)
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const { fileSource, lines, StreamExecutionEnvironment } = await import(process.argv[2])
  const root = mkdtempSync(join(tmpdir(), 'followed-'))
  const env = StreamExecutionEnvironment.getExecutionEnvironment({ checkpointing: { directory: FIXTURE } })
  let count = 0
  env
    .fromSource(fileSource(writeFiles(root), lines(), { follow: true }))
    .uid('files')
    .addSink(() => void count++)
  const job = await env.executeAsync()
  const { until } = await import('../support/waiting.js')
  await until(() => count === 302)
  await job.stop()
  rmSync(root, { recursive: true })
}
