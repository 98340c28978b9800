// Makes a clone ready to run: installs what is missing, then builds what has changed. It writes to standard error only,
// and imports no package before the install.
import { spawnSync } from 'node:child_process'
import { existsSync, readFileSync } from 'node:fs'

const root = new URL('..', import.meta.url)

function packagesIn(lockFile) {
  const file = new URL(lockFile, root)
  return existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')).packages : {}
}

function isInstalled() {
  const installed = packagesIn('node_modules/.package-lock.json')
  return Object.entries(packagesIn('package-lock.json')).every(
    ([path, { version, optional }]) => path === '' || optional || installed[path]?.version === version,
  )
}

if (!isInstalled()) {
  const install = 'npm ci --include=dev --ignore-scripts --no-audit --no-fund'
  const { status } = spawnSync(install, { cwd: root, shell: true, stdio: ['ignore', 2, 2] })
  if (status !== 0) {
    console.error(`The set-up failed at: ${install}`)
    process.exit(1)
  }
}
await import('./build.js')
