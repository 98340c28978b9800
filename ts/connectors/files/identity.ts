// Decides which file is which, from facts that others have gathered. There is no I/O here.
//
// A followed split belongs to content: the bytes that it has read, as its mark describes them. Inodes and names only
// say where to look for those first. Equal bytes do not make two files one, since two deliveries may well be equal: a
// file takes the place of another only if that one no longer has the bytes, and both are of one family of names.
import { basename, sep } from 'node:path'

/** How long a file that is rewritten in place may take to hold again what it held. */
const REWRITE_MS = 200
/** How long a file must stay away to count as gone. The listing for new splits must see it missing meanwhile. */
export const ABSENCE_MS = 1500
const ABSENCE_LOOKS = 3
/** How long a split waits for the listing to bring it the file to which its content has gone. */
const HANDOVER_MS = 10_000
/** How long a copy must stay beside its intact original to count as a file of its own. */
const COPYING_MS = 1000

/** How much earlier than its original a copy may be dated, in microseconds: tools and file systems round times. */
export const COPY_TIME_SLACK = 2e6

/** What a file shares with its rotations: app.log for app.log.1, app.log-20240131 and app.log.2.gz. */
export function familyOf(path: string): string {
  return path.replace(/\.gz$/, '').replace(/(\.[a-z]\w*)[._-]\d[\d._T-]*$|\.\d+$/i, '$1')
}

/** The file of which `path` may be a rotation that has kept its extension: app.log for app-2024-01-31.log. */
export function undated(path: string): string {
  return path.replace(/[._-]\d[\d._T-]*(\.[a-z]\w*)$/i, '$1')
}

const BACKUP_SUFFIX = /~$|\.(bak|orig)$/

/** What an editor calls the version that it has replaced. That is no rotation. */
export function isBackup(path: string): boolean {
  return BACKUP_SUFFIX.test(path)
}

/** undefined unless `path` is a backup. */
export function originalOf(path: string): string | undefined {
  return isBackup(path) ? path.replace(BACKUP_SUFFIX, '') : undefined
}

/** Whether a file has the time of another, as a copy may. Tools keep times to the millisecond, or only to the second. */
export function keptTime(copy: number, original: number): boolean {
  return Math.abs(copy - original) < 1000 || copy === original - (original % 1e6)
}

/** What a look for a split's content found, if not the content. */
export interface Absence {
  /** A candidate was renamed before it could be examined. */
  moving: boolean
  /** The content is in a listed file that no split has yet. */
  awaitsHandover: boolean
  /** Other content is in the file's place. */
  replaced: boolean
  /** The path that the user named is missing, rather than one file under it. */
  pathMissing: boolean
  missingFor: number
  looks: number
}

/** 'retry' expects an answer at once, and 'wait' does not, so the split has caught up. */
export type AbsenceVerdict = 'retry' | 'wait' | 'give up'

export function judgeAbsence(absence: Absence): AbsenceVerdict {
  const { missingFor, looks } = absence
  if (absence.moving || (absence.awaitsHandover && missingFor < HANDOVER_MS)) return 'retry'
  if (absence.replaced) return missingFor < REWRITE_MS || looks < 2 ? 'retry' : 'give up'
  return absence.pathMissing || missingFor < ABSENCE_MS || looks < ABSENCE_LOOKS ? 'wait' : 'give up'
}

/** How a new file compares with a split of its family. */
export interface Relative {
  /** The bytes that the split has read. */
  length: number
  /** The new file starts with all of those. */
  isHeld: boolean
  /** The split's own file no longer does, or is gone. */
  isDisplaced: boolean
  /** The new file is named as a copy of the split's, and starts as that does. */
  looksCopied: boolean
  /** The new file has the path of the split's, which is gone or has become a backup. */
  isReplaced: boolean
}

/**
 * A new file `continues` the split whose content has moved into it. Otherwise it is read from its start, with a warning
 * if it `copies` or `replaces` a split's file. Either may be still under way, so a fresh one must wait.
 */
export function judgeNewFile<R extends Relative>(
  relatives: readonly R[],
  { age, quietFor }: { age: number; quietFor: number },
): { continues?: R; copies?: R; replaces?: R } | 'wait' {
  const [continues] = relatives
    .filter(({ isHeld, isDisplaced }) => isHeld && isDisplaced)
    .toSorted((first, second) => second.length - first.length)
  if (continues) return { continues }
  const copies = relatives.find(({ looksCopied }) => looksCopied)
  if (copies) return quietFor < COPYING_MS ? 'wait' : { copies }
  const replaces = relatives.find(({ isReplaced }) => isReplaced)
  return replaces && age < REWRITE_MS ? 'wait' : { replaces }
}

export interface Dated {
  path: string
  /** Microseconds. */
  modified: number
}

export interface Named extends Dated {
  family: string
  /** It is numbered, and no file has the name without the number: batch.002 is a delivery, and not a rotation. */
  isDelivery?: boolean
}

/** How many names two paths share at their ends. */
function sharedEnding(first: string, second: string): number {
  const [ours, theirs] = [first, second].map((path) => path.split(sep).toReversed())
  const differing = ours.findIndex((name, index) => name !== theirs[index])
  return differing < 0 ? ours.length : differing
}

/** The one of `paths` that names the same file as `old` did, after its project has moved. */
export function closestPath(old: string, paths: Iterable<string>): string | undefined {
  const alike = [...paths].filter((path) => basename(path) === basename(old))
  return alike.toSorted((first, second) => sharedEnding(second, old) - sharedEnding(first, old))[0]
}

/**
 * Pairs saved splits whose files are gone with the files that hold their content, each file at most once. The closest
 * names pair first. A holder of another family must have kept the file's time, as a moved file does: otherwise it may
 * as well be a new delivery, and the split is `undecided`.
 */
export function pairByContent<Split extends Named, File extends Named>(
  holders: ReadonlyMap<Split, readonly File[]>,
): { pairs: Map<Split, File>; undecided: [Split, File][] } {
  const options = [...holders].flatMap(([split, files]) =>
    files.map((file) => ({ split, file, closeness: closenessOf(split, file) })),
  )
  const [pairs, taken, undecided] = [new Map<Split, File>(), new Set<File>(), [] as [Split, File][]]
  for (const { split, file, closeness } of options.toSorted((first, second) => second.closeness - first.closeness)) {
    if (pairs.has(split) || taken.has(file)) continue
    if (closeness === 0) undecided.push([split, file])
    else {
      pairs.set(split, file)
      taken.add(file)
    }
  }
  return { pairs, undecided }
}

function closenessOf(split: Named, file: Named): number {
  const names = file.isDelivery && split.path !== split.family ? 'path' : 'family'
  const sameName = basename(split.path) === basename(file.path)
  return (
    4 * sharedEnding(split[names], file[names]) + 2 * Number(sameName) + Number(keptTime(file.modified, split.modified))
  )
}
