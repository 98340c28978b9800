// Runs a command with CHROMIUM and PROMTOOL set to those programs, after finding or installing them.
import { mkdirSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import { runCommand } from '../commands.js'
import { cached, findProgram } from '../services/support/install.js'
import { run, say } from '../services/support/steps.js'

const env = { ...process.env, DEBIAN_FRONTEND: 'noninteractive' }
let updated

async function aptGet(args, cwd) {
  await (updated ??= run('apt-get', ['update'], { env }))
  await run('apt-get', args, { env, cwd })
}

function checkCanInstall(program, variable) {
  if (process.getuid?.() === 0 && findProgram('apt-get')) return
  throw new Error(`${program} is not on the PATH. Install it, or set ${variable} to its path.`)
}

async function chromium() {
  const found = ['chromium', 'chromium-browser', 'google-chrome'].map((name) => findProgram(name)).find(Boolean)
  if (found) return found
  checkCanInstall('Chromium', 'CHROMIUM')
  say('installing chromium with apt-get')
  await aptGet(['install', '-y', '--no-install-recommends', 'chromium'])
  return findProgram('chromium')
}

async function promtool() {
  const found = findProgram('promtool')
  if (found) return found
  // The package is only unpacked, since installing it would start a server.
  const unpacked = await cached('promtool', async (folder) => {
    checkCanInstall("Prometheus's promtool", 'PROMTOOL')
    mkdirSync(folder)
    await aptGet(['download', 'prometheus'], folder)
    await run('dpkg-deb', ['--extract', readdirSync(folder)[0], '.'], { cwd: folder })
  })
  return join(unpacked, 'usr/bin/promtool')
}

try {
  env.CHROMIUM ??= await chromium()
  env.PROMTOOL ??= await promtool()
} catch (error) {
  say(error.message)
  process.exit(1)
}
process.exitCode = await runCommand(process.argv.slice(2), { env })
