// Recognises a followed file by its content, and finds where rotation has put it.
import { basename, dirname, join, parse } from 'node:path'
import { formats } from '../../native/formats.js'
import { entries, type ListedFile } from './listing.js'
import { birthOf, inspect, PooledFile } from './pooled-file.js'

/** Identifies a file's first `length` bytes by the CRC-32 of each end. Part of the checkpoint format. */
export interface ContentMark {
  length: number
  head: number
  tail: number
}

export const EMPTY_MARK: ContentMark = { length: 0, head: 0, tail: 0 }
const sample = Buffer.alloc(1024)

/** undefined if the file is shorter. */
export function markOf(file: PooledFile, length: number): ContentMark | undefined {
  const size = Math.min(length, sample.length)
  const [head, tail] = [0, length - size].map((offset) => {
    const bytes = file.read(sample.subarray(0, size), offset)
    return bytes.length === size ? formats.continueCrc32(0, bytes) : undefined
  })
  return head === undefined || tail === undefined ? undefined : { length, head, tail }
}

export function matchesMark(file: PooledFile, mark: ContentMark): boolean {
  const found = markOf(file, mark.length)
  return found?.head === mark.head && found.tail === mark.tail
}

export function firstMatching(candidates: readonly ListedFile[], mark: ContentMark): PooledFile | undefined {
  for (const { path, facts } of candidates) {
    if (facts.kind !== 'file') continue
    const file = new PooledFile(path, facts.id)
    if (matchesMark(file, mark)) return file
    file.close()
  }
  return undefined
}

/** A listing taken while files are being renamed may miss one, so it is repeated until two agree. */
function stableEntries(folder: string, wanted: (name: string) => boolean): ListedFile[] {
  const summary = (files: ListedFile[]) => files.map(({ path, facts }) => path + facts.id).join()
  let files = entries(folder, wanted)
  for (let tries = 0, before; tries < 5 && before !== summary(files); tries++) {
    before = summary(files)
    files = entries(folder, wanted)
  }
  return files
}

/** The file of that id, under any name in the folder of `path` but those known to be other files. */
export function renamed(path: string, id: string, others?: ReadonlySet<string>): ListedFile[] {
  const folder = dirname(path)
  return stableEntries(folder, (name) => !others?.has(join(folder, name))).filter(({ facts }) => facts.id === id)
}

interface Dated {
  path: string
  modified: number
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

/** The files named like rotations of `path` (app.log.1, app-2024-01-31.log) and written since then, oldest first. */
export function rotations(path: string, since: number): ListedFile[] {
  const { base, name: stem, dir } = parse(path)
  const isRotation = (name: string) => name !== base && name.startsWith(stem) && /^[._-]/.test(name.slice(stem.length))
  return stableEntries(dir, isRotation)
    .filter(({ facts }) => facts.kind === 'file' && facts.modified >= since)
    .toSorted((first, second) => byAge(dated(first), dated(second)))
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
export function unreadCopies(file: PooledFile, mark: ContentMark, seen: number): ListedFile[] {
  if (seen === 0 || mark.length > sample.length || inspect(file.path)?.id !== file.id) return []
  return rotations(file.path, seen).filter(({ path, facts }) => {
    const isNew = (birthOf(facts.id) ?? facts.modified) > seen
    if (!isNew || facts.size <= mark.length || scheme(path) !== scheme(`${file.path}.1`)) return false
    const copy = new PooledFile(path, facts.id)
    const whole = markOf(copy, facts.size)
    copy.close()
    return whole !== undefined && !matchesMark(file, whole)
  })
}
