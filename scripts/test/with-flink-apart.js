// Like `npm run service -- flink COMMAND...`, but each of the cluster's processes is in a network namespace of its own.
// The command runs in the JobManager's, and FLINK_NAMESPACES lets it cut the links. The namespaces are removed afterwards.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { join } from 'node:path'
import { install } from '../services/flink.js'
import { Namespaces } from '../services/support/namespaces.js'

const prefix = `tailrace-${process.pid}`
const namespaces = new Namespaces(prefix)
const service = [join(import.meta.dirname, '../service.js'), 'flink', ...process.argv.slice(2)]
let command

// Nothing can be downloaded from inside.
await install()
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => command?.kill(signal))
try {
  namespaces.create()
  const env = { ...process.env, FLINK_NAMESPACES: prefix }
  command = spawn(...namespaces.on('manager', process.execPath, service), { stdio: 'inherit', env })
  process.exitCode = (await once(command, 'exit'))[0] ?? 1
} finally {
  namespaces.remove()
}
