// Finds where rotation has put a followed file.
import { lstatSync, realpathSync } from 'node:fs'
import { basename, dirname, parse } from 'node:path'
import { type ContentMark, END_BYTES, examine, holds, markOf } from './content-mark.js'
import type { Dated } from './identity.js'
import { isMissing } from './input.js'
import { entries, type ListedFile } from './listing.js'
import { birthOf, inspect, type PooledFile } from './pooled-file.js'

/** The file at `path`, if there is one and it has that id. */
export function at(path: string, id?: string): ListedFile[] {
  const facts = inspect(path)
  return facts && (id === undefined || facts.id === id) ? [{ path, facts }] : []
}

/** A linked log is rotated beside the link's target. */
export function targetOf(path: string): string {
  try {
    return lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink() ? realpathSync(path) : path
  } catch (error) {
    if (isMissing(error)) return path
    throw error
  }
}

/** A listing taken while files are being renamed may miss one, so it is repeated until two agree. */
export function stableEntries(folder: string, wanted: (name: string) => boolean): ListedFile[] {
  const summary = (files: ListedFile[]) => files.map(({ path, facts }) => path + facts.id).join()
  let files = entries(folder, wanted)
  for (let tries = 0, before; tries < 5 && before !== summary(files); tries++) {
    before = summary(files)
    files = entries(folder, wanted)
  }
  return files
}

/** The file of that id, under any name in the folder of `path`. */
export function renamed(path: string, id: string): ListedFile[] {
  return stableEntries(dirname(path), () => true).filter(({ facts }) => facts.id === id)
}

/** File times are coarse. On a tie the names decide: app.log.2 is older than app.log.1, and dates count upwards. */
function byAge(first: Dated, second: Dated): number {
  const rank = ({ path }: Dated) => {
    const numbers = basename(path).match(/\d+/g) ?? []
    return Number(numbers.join('')) * (numbers.some((digits) => digits.length >= 4) ? 1 : -1)
  }
  return first.modified - second.modified || rank(first) - rank(second)
}

const scheme = (path: string) => basename(path).replaceAll(/\d+/g, '0')

const dated = ({ path, facts }: ListedFile): Dated => ({ path, modified: facts.modified })

/** Tells the names of rotations of `path`, such as app.log.1 and app-2024-01-31.log. */
export function rotationNames(path: string): (name: string) => boolean {
  const { base, name: stem } = parse(path)
  return (name) => name !== base && name.startsWith(stem) && /^[._-]/.test(name.slice(stem.length))
}

/** The rotations of `path` that were written since then, oldest first. */
export function rotations(path: string, since: number): ListedFile[] {
  const files = stableEntries(dirname(path), rotationNames(path))
  return oldestFirst(files.filter(({ facts }) => facts.kind === 'file' && facts.modified >= since))
}

export function oldestFirst(files: ListedFile[]): ListedFile[] {
  return files.toSorted((first, second) => byAge(dated(first), dated(second)))
}

/**
 * The file that was rotated next after `finished`, if rotation has run more than once since that was current. Its name
 * differs only in digits, which keeps other logs of the folder out.
 */
export function nextRotation(path: string, finished: Dated & { id: string }): ListedFile | undefined {
  // A file that was never found under a new name leaves only logrotate's default to go by.
  const wanted = scheme(finished.path === path ? `${path}.1` : finished.path)
  const isLater = (other: ListedFile) =>
    finished.path === path ? other.facts.modified > finished.modified : byAge(dated(other), finished) > 0
  const candidates = rotations(path, finished.modified).filter(({ facts }) => facts.id !== finished.id)
  return candidates.find((other) => scheme(other.path) === wanted && isLater(other))
}

/**
 * A file that was empty, or held only a header, still matches its mark after it was filled, copied and truncated. The
 * sign of that is a copy, made since `seen`, that is longer than the mark and whose content the file no longer has.
 */
export async function unreadCopies(
  file: PooledFile,
  mark: ContentMark,
  seen: number,
  rotationsOf: (path: string) => Promise<ListedFile[]>,
): Promise<ListedFile[]> {
  if (seen === 0 || mark.length > END_BYTES || inspect(file.path)?.id !== file.id) return []
  const original = targetOf(file.path)
  // A copy would have changed its folder's time.
  if ((inspect(dirname(original))?.modified ?? 0) < seen) return []
  return (await rotationsOf(original)).filter(({ path, facts }) => {
    const isNew = (birthOf(facts.id) ?? facts.modified) > seen
    if (!isNew || facts.size <= mark.length || scheme(path) !== scheme(`${original}.1`)) return false
    const whole = examine({ path, facts }, (copy) => markOf(copy, facts.size))
    return whole !== undefined && !holds(file, whole)
  })
}
