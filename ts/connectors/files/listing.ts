// Turns the user's paths into files.
import { readdir, readdirSync, realpathSync } from 'node:fs'
import { dirname, join, relative, resolve, sep } from 'node:path'
import { warn } from '../../base/errors.js'
import { isMissing, unreadable } from './input.js'
import { type FileFacts, inspect } from './pooled-file.js'

export interface ListedFile {
  path: string
  facts: FileFacts
}

export interface Expansion {
  /** Absolute. */
  path: string
  kind: 'single' | 'folder' | 'glob'
  /** Sorted by path. None for a single path that does not exist. */
  files: ListedFile[]
}

const GLOB_SYNTAX = /[*?[{]|[!@+]\(/

export function expandAll(patterns: readonly string[], base: string): Promise<Expansion[]> {
  return Promise.all(patterns.map((pattern) => expand(pattern, base)))
}

/** A name that exists is taken as it is, even if it looks like a glob. */
async function expand(pattern: string, base: string): Promise<Expansion> {
  const path = resolve(base, pattern)
  try {
    const facts = inspect(path)
    if (facts?.kind === 'folder') return { path, kind: 'folder', files: sorted(walk(path, new Set())) }
    if (facts || !GLOB_SYNTAX.test(pattern)) return { path, kind: 'single', files: facts ? [{ path, facts }] : [] }

    const { glob } = await import('tinyglobby')
    const cwd = fixedPart(path)
    const options = { cwd, absolute: true, expandDirectories: false, fs: { readdir: readdirOfGlob } }
    const matches = await glob(relative(cwd, path).replaceAll(sep, '/'), options)
    const files = matches
      .filter(canBeNamed)
      .map((match) => ({ path: resolve(match), facts: inspect(match) }))
      .filter(isFile)
    return { path, kind: 'glob', files: sorted(files) }
  } catch (error) {
    throw unreadable(path, error)
  }
}

/** Whether `pattern` may be what listed `path`, which is gone. */
export function mayHaveListed(pattern: string, base: string, path: string): boolean {
  const own = resolve(base, pattern)
  if (own === path) return true
  const folder = GLOB_SYNTAX.test(pattern) && !inspect(own) ? fixedPart(own) : own
  return path.startsWith(join(folder, sep)) && !path.includes('*')
}

/** The folder where a glob's wildcards start. Brackets in the name of a folder that exists are not wildcards. */
export function fixedPart(glob: string): string {
  const parent = dirname(glob)
  return !GLOB_SYNTAX.test(parent) || inspect(parent)?.kind === 'folder' ? parent : fixedPart(parent)
}

/** A folder's own entries. One that is removed meanwhile is left out. */
export function entries(folder: string, wanted: (name: string) => boolean): ListedFile[] {
  try {
    const paths = readdirSync(folder)
      .filter(wanted)
      .map((name) => join(folder, name))
    return paths.map((path) => ({ path, facts: inspect(path) })).filter((entry): entry is ListedFile => !!entry.facts)
  } catch (error) {
    if (isMissing(error)) return []
    throw error
  }
}

/** `seen` ends loops of symbolic links. */
function walk(folder: string, seen: Set<string>): ListedFile[] {
  const found = entries(folder, (name) => !name.startsWith('.') && canBeNamed(join(folder, name)))
  if (found.length === 0) return found
  const real = realpathSync(folder)
  if (seen.has(real)) return []
  seen.add(real)
  return found.flatMap((entry) => (entry.facts.kind === 'folder' ? walk(entry.path, seen) : [entry].filter(isFile)))
}

/** Followed folders are listed again and again. */
const reportedPaths = new Set<string>()

function isUnreported(path: string): boolean {
  return !reportedPaths.has(path) && Boolean(reportedPaths.add(path))
}

/** Node lists a name that is not UTF-8 with U+FFFD in it, and finds nothing under that name. Warns of such a path. */
function canBeNamed(path: string): boolean {
  if (!path.includes('\uFFFD') || inspect(path)) return true
  if (isUnreported(path))
    warn('FILE_NAME_UNREADABLE', `${path} is not read, as its name is not valid UTF-8. Rename it, as convmv does.`)
  return false
}

/** A glob passes over a folder that it cannot enter, without a word. */
const readdirOfGlob = ((folder: string, options: object, done: (error: Error | null, entries: unknown) => void) => {
  readdir(folder, options, (error, found) => {
    if (error && canBeNamed(folder) && !isMissing(error) && isUnreported(folder)) {
      warn(
        'FOLDER_UNREADABLE',
        `${resolve(folder)} is not read, as it cannot be listed (${error.code}). Let the job read it, or use a glob that stays out of it.`,
      )
    }
    done(error, found)
  })
}) as typeof readdir

function isFile(entry: { path: string; facts: FileFacts | undefined }): entry is ListedFile {
  return entry.facts?.kind === 'file'
}

function sorted(files: ListedFile[]): ListedFile[] {
  return files.toSorted((first, second) => (first.path < second.path ? -1 : 1))
}
