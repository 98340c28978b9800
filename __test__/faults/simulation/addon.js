// Builds crates/simulation, as it is or from a copy of the crates with a bug planted.
import { execFileSync } from 'node:child_process'
import { cpSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { edited } from './rewrite.js'

const ROOT = fileURLToPath(new URL('../../..', import.meta.url))
const TARGET = join(ROOT, 'target')
const NAPI = join(ROOT, 'node_modules/@napi-rs/cli/dist/cli.js')

/** Returns the path of the addon. */
export function buildAddon(bug) {
  const output = join(TARGET, bug === undefined ? 'simulation' : 'simulation-planted')
  const workspace = bug === undefined ? ROOT : output
  if (bug !== undefined) {
    for (const name of ['Cargo.toml', 'Cargo.lock', 'crates'])
      cpSync(join(ROOT, name), join(workspace, name), { recursive: true })
    writeFileSync(join(workspace, bug.file), edited(readFileSync(join(ROOT, bug.file), 'utf8'), bug))
    // Another name, or the two builds would take each other's place in the target folder.
    const manifest = join(workspace, 'crates/simulation/Cargo.toml')
    writeFileSync(manifest, readFileSync(manifest, 'utf8').replace('tailrace-simulation', 'tailrace-planted'))
  }
  // The same flags as the real addon's, so that the dependencies are built once.
  const flags = ['--release', '--no-js', '--target-dir', TARGET, '--output-dir', output]
  const manifest = ['--manifest-path', join(workspace, 'crates/simulation/Cargo.toml')]
  execFileSync(process.execPath, [NAPI, 'build', ...flags, ...manifest], { cwd: ROOT, stdio: 'pipe' })
  return join(output, 'tailrace.node')
}
