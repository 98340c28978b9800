import { existsSync, mkdtempSync, readdirSync, readFileSync, realpathSync, rmSync, statSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

export const root = fileURLToPath(new URL('../..', import.meta.url))

/** The path of a job or a program in modules/. */
export const moduleAt = (name) => fileURLToPath(new URL(`modules/${name}.js`, import.meta.url))

/** A new, empty folder, which is removed when the test ends. Its path has no symbolic link in it. */
export function temporaryFolder(t) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'tailrace-test-')))
  t.teardown(() => rmSync(folder, { recursive: true, force: true }))
  return folder
}

export const namesIn = (folder) => (existsSync(folder) ? readdirSync(folder) : [])

export const linesOf = (text) => text.split('\n').slice(0, -1)

/** The lines that a file sink has committed to the folder, in the order of its files' names. */
export function committed(folder) {
  const parts = namesIn(folder).filter((name) => name.startsWith('part-'))
  return parts.toSorted().flatMap((name) => linesOf(readFileSync(join(folder, name), 'utf8')))
}

/** Every file under a folder, with its bytes and the time of its last change. */
export function contentsOf(folder) {
  const paths = readdirSync(folder, { recursive: true }).map((name) => join(folder, name))
  return paths.toSorted().map((path) => [path, statSync(path).mtimeMs, statSync(path).isFile() && readFileSync(path)])
}
