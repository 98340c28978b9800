import { existsSync, readdirSync, readFileSync, realpathSync, statSync } from 'node:fs'
import { dirname, join, posix } from 'node:path'

interface PackageJson {
  readonly dependencies?: object
  readonly optionalDependencies?: object
  readonly peerDependencies?: object
}

/** The real folder of the package that code in `from` gets under that name. */
export function findPackage(name: string, from: string): string | undefined {
  for (let folder = from; ; folder = dirname(folder)) {
    const candidate = join(folder, 'node_modules', name)
    if (existsSync(join(candidate, 'package.json'))) return realpathSync(candidate)
    if (dirname(folder) === folder) return undefined
  }
}

export function manifestOf(folder: string): PackageJson {
  return JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'))
}

/** Each file below the folder, by its path from there, without other packages and without what only tools read. */
export function* filesIn(folder: string, below = ''): Iterable<string> {
  for (const entry of readdirSync(join(folder, below), { withFileTypes: true })) {
    const path = posix.join(below, entry.name)
    if (path === 'node_modules' || entry.name === '.git' || /\.d\.[cm]?ts$|\.[cm]?[jt]s\.map$/.test(path)) continue
    if (entry.isDirectory()) yield* filesIn(folder, path)
    else if (statSync(join(folder, path), { throwIfNoEntry: false })?.isFile()) yield path
  }
}

/**
 * A node_modules folder without links, in which each package finds the same versions as it does here. Packages are
 * copied rather than bundled, since many load addons or other files of theirs by path.
 */
export class PackageTree {
  /** From a path in the tree, such as node_modules/a/node_modules/b, to the real folder. */
  readonly folders = new Map<string, string>()
  /** Some package needs tailrace, and so may import any part of it. */
  usesTailrace = false

  /** Makes `folder` what the job gets under that name. Returns false if another version already is. */
  add(name: string, folder: string): boolean {
    const path = `node_modules/${name}`
    if (!this.folders.has(path)) this.folders.set(path, folder)
    return this.folders.get(path) === folder
  }

  /** Adds what `owner` depends on. One that is not installed is optional, or else it is missing here too. */
  addDependencies(owner: string, folder: string, names: readonly string[]): void {
    for (const name of names) {
      this.usesTailrace ||= name === 'tailrace'
      const wanted = name === 'tailrace' ? undefined : findPackage(name, folder)
      if (wanted === undefined) continue
      const seen = this.seenFrom(owner, name)
      if (seen === undefined) this.add(name, wanted)
      else if (seen !== wanted) this.folders.set(`${owner}/node_modules/${name}`, wanted)
    }
  }

  /** Breadth first, so that nothing is put in the way of a package whose dependencies have been found. */
  complete(): void {
    for (const [path, folder] of this.folders) {
      const { dependencies, optionalDependencies, peerDependencies } = manifestOf(folder)
      this.addDependencies(path, folder, Object.keys({ ...dependencies, ...optionalDependencies, ...peerDependencies }))
    }
  }

  private seenFrom(owner: string, name: string): string | undefined {
    for (let path = owner; ; path = posix.dirname(path)) {
      const found = this.folders.get(posix.join(path, 'node_modules', name))
      if (found !== undefined || path === '.') return found
    }
  }
}
