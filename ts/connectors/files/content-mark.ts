// Recognises what has been read of a followed file, in that file or in any other.
import { formats } from '../../native/formats.js'
import type { ListedFile } from './listing.js'
import { PooledFile } from './pooled-file.js'

/** Identifies a file's first `length` bytes by CRC-32s. Part of the checkpoint format. */
export interface ContentMark {
  length: number
  /** Of the first and the last `END_BYTES`. */
  head: number
  tail: number
  /** Of all the bytes, while they are at most `MAX_WHOLE_BYTES`. */
  whole?: number
}

export const EMPTY_MARK: ContentMark = { length: 0, head: 0, tail: 0 }
export const END_BYTES = 1024
export const MAX_WHOLE_BYTES = 4 << 20
const scratch = Buffer.allocUnsafeSlow(64 << 10)

/** undefined if the file ends before `end`. */
function crcOf(file: PooledFile, start: number, end: number, crc = 0): number | undefined {
  for (let offset = start; offset < end;) {
    const bytes = file.read(scratch.subarray(0, Math.min(end - offset, scratch.length)), offset)
    if (bytes.length === 0) return undefined
    crc = formats.continueCrc32(crc, bytes)
    offset += bytes.length
  }
  return crc
}

/** The mark of the file's first `length` bytes, of which `known` marks the start. undefined if the file is shorter. */
export function markOf(file: PooledFile, length: number, known = EMPTY_MARK): ContentMark | undefined {
  const head = crcOf(file, 0, Math.min(length, END_BYTES))
  if (head === undefined) return undefined
  if (length <= END_BYTES) return { length, head, tail: head, whole: head }
  const tail = crcOf(file, length - END_BYTES, length)
  if (tail === undefined) return undefined
  if (length > MAX_WHOLE_BYTES) return { length, head, tail }
  const whole = crcOf(file, known.whole === undefined ? 0 : known.length, length, known.whole)
  return whole === undefined ? undefined : { length, head, tail, whole }
}

export function hasHead(file: PooledFile, { length, head }: ContentMark): boolean {
  return crcOf(file, 0, Math.min(length, END_BYTES)) === head
}

export function hasTail(file: PooledFile, { length, tail }: ContentMark): boolean {
  return crcOf(file, Math.max(0, length - END_BYTES), length) === tail
}

export function hasEnds(file: PooledFile, mark: ContentMark): boolean {
  return hasHead(file, mark) && (mark.length <= END_BYTES || hasTail(file, mark))
}

/** Whether the file starts with the marked bytes. It reads up to `MAX_WHOLE_BYTES`. */
export function holds(file: PooledFile, mark: ContentMark): boolean {
  const { length, whole } = mark
  return hasEnds(file, mark) && (whole === undefined || length <= END_BYTES || crcOf(file, 0, length) === whole)
}

/** undefined if the file has moved since it was listed, which says nothing of its content. */
export function examine<R>({ path, facts }: ListedFile, look: (file: PooledFile) => R): R | undefined {
  const file = new PooledFile(path, facts.id)
  try {
    return file.open() === undefined ? undefined : look(file)
  } finally {
    file.close()
  }
}

/** The first of `candidates` that holds the mark. 'moving' if one of them got away before it was examined. */
export function firstHolder(candidates: readonly ListedFile[], mark: ContentMark): ListedFile | 'moving' | undefined {
  for (const candidate of candidates) {
    const held = candidate.facts.kind === 'file' && examine(candidate, (file) => holds(file, mark))
    if (held !== false) return held ? candidate : 'moving'
  }
  return undefined
}
