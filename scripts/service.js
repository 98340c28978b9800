// Runs a command beside a new, empty server on loopback: npm run service -- NAME COMMAND...
//
// A service is a module, services/NAME.js. Its default export is given `{ folder }`, a new temporary folder. It installs
// what it needs, and resolves to `{ env, start }`: the variables for the command, and a function that starts the
// server through the `launch` that it is given and resolves once it is ready. `start` is called again for a restart.
// It may add `path`, folders to put on the PATH of the command, for the clients that come with the server.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, readdirSync, rmSync } from 'node:fs'
import { constants, tmpdir } from 'node:os'
import { basename, delimiter, join } from 'node:path'
import { serveControl } from './services/support/control.js'
import { Server } from './services/support/server.js'
import { interruptSteps, say } from './services/support/steps.js'

const [name, program, ...args] = process.argv.slice(2)
const names = readdirSync(join(import.meta.dirname, 'services'))
  .filter((file) => file.endsWith('.js'))
  .map((file) => basename(file, '.js'))

if (!names.includes(name) || program === undefined) {
  if (name !== undefined && !names.includes(name)) say(`there is no service named ${JSON.stringify(name)}`)
  console.error(`Usage: npm run service -- NAME COMMAND...\nNAME is one of: ${names.join(', ')}`)
  process.exit(2)
}

const folder = mkdtempSync(join(tmpdir(), `tailrace-${name}-`))
const server = new Server(name, folder)
const codeOf = (signal) => 128 + constants.signals[signal]
let command

const interrupted = new Promise((resolve) => {
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
    // A command that is running decides when to end, and keeps its server until then.
    process.on(signal, () => (command ? command.kill(signal) : resolve(codeOf(signal))))
  }
})

async function runCommand() {
  const { default: prepare } = await import(`./services/${name}.js`)
  const service = await prepare({ folder })
  await server.start(service.start)
  const control = await serveControl(name, folder, server)
  say(`${name} is ready`)

  const env = { ...process.env, ...service.env, ...control }
  env.PATH = [...(service.path ?? []), env.PATH].join(delimiter)
  command = spawn(program, args, { stdio: 'inherit', env })
  try {
    const [code, signal] = await once(command, 'exit')
    return code ?? codeOf(signal)
  } catch (error) {
    say(`cannot run ${program}: ${error.message}`)
    return error.code === 'ENOENT' ? 127 : 126
  }
}

const code = await Promise.race([runCommand(), interrupted]).catch((error) => {
  say(error.message)
  return 1
})
await interruptSteps()
await server.close()
rmSync(folder, { recursive: true, force: true, maxRetries: 10 })
process.exit(code)
