// Open files that give their descriptors back, so that a thread can read thousands at once.
import { type BigIntStats, closeSync, constants, fstatSync, openSync, readSync, statSync } from 'node:fs'
import { dirname } from 'node:path'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { bufferBudget, type Chunks, isMissing } from './input.js'

const MAX_DESCRIPTORS = 64
const CHUNK_BYTES = 128 << 10
const YIELD_INTERVAL_BYTES = 4 << 20

export interface FileFacts {
  /** The same after a rename. */
  id: string
  size: number
  modified: number
  kind: 'file' | 'folder' | 'other'
  deleted: boolean
}

let birthTimesWork: boolean | undefined

/** Where the system cannot give birth times, Node gives change times in their place. */
function hasBirthTime(stats: BigIntStats): boolean {
  birthTimesWork ??= [process.execPath, dirname(process.execPath), '/', '/dev', '/etc'].some((path) => {
    try {
      const { birthtimeNs, ctimeNs } = statSync(path, { bigint: true })
      return birthtimeNs !== ctimeNs
    } catch {
      return false
    }
  })
  return birthTimesWork && stats.birthtimeNs > 0n
}

function factsOf(stats: BigIntStats): FileFacts {
  return {
    id: hasBirthTime(stats) ? `${stats.ino}-${stats.birthtimeNs}` : `${stats.ino}`,
    size: Number(stats.size),
    modified: Number(stats.mtimeNs / 1000n),
    kind: stats.isFile() ? 'file' : stats.isDirectory() ? 'folder' : 'other',
    deleted: stats.nlink === 0n,
  }
}

/**
 * Whether a new file may get this id: one without a birth time is only an inode number, which is reused soon after a
 * deletion.
 */
export function canBeReused(id: string): boolean {
  return !id.includes('-')
}

/** In microseconds. undefined where the file system keeps no birth times. */
export function birthOf(id: string): number | undefined {
  return canBeReused(id) ? undefined : Number(BigInt(id.split('-')[1]) / 1000n)
}

/** undefined if nothing is there. */
export function inspect(path: string): FileFacts | undefined {
  try {
    const stats = statSync(path, { bigint: true, throwIfNoEntry: false })
    return stats && factsOf(stats)
  } catch (error) {
    if (isMissing(error)) return undefined
    throw error
  }
}

/** The least recently used comes first. */
const descriptors = new Map<PooledFile, number>()

/**
 * One file, whatever its path comes to name. Once its descriptor has been taken back it can be reached only at `path`;
 * if it is no longer there, it reads as empty and has no facts. Reads block, which costs less than a trip to the thread
 * pool when the bytes are cached.
 */
export class PooledFile {
  constructor(
    public path: string,
    readonly id: string,
  ) {}

  facts(): FileFacts | undefined {
    const descriptor = descriptors.get(this)
    if (descriptor !== undefined) return factsOf(fstatSync(descriptor, { bigint: true }))
    const facts = inspect(this.path)
    return facts?.id === this.id ? facts : undefined
  }

  /** The part of `target` that was filled. */
  read(target: Buffer, offset: number): Buffer {
    const descriptor = this.open()
    return target.subarray(0, descriptor === undefined ? 0 : readSync(descriptor, target, 0, target.length, offset))
  }

  /** Stops early if the file does. */
  async *chunks(start: number, end: number): Chunks {
    let buffer: Buffer | undefined
    for (let offset = start; offset < end;) {
      const size = Math.min(end - offset, bufferBudget(CHUNK_BYTES))
      if (buffer?.length !== size) buffer = Buffer.allocUnsafeSlow(size)
      const chunk = this.read(buffer, offset)
      if (chunk.length === 0) return
      offset += chunk.length
      yield chunk
      // Skipping, surveying and checking read much without a batch, and must still let timers and signals run.
      if (offset % YIELD_INTERVAL_BYTES < chunk.length) await nextTurn()
    }
  }

  open(): number | undefined {
    const descriptor = descriptors.get(this) ?? this.reopen()
    descriptors.delete(this)
    if (descriptor !== undefined) descriptors.set(this, descriptor)
    return descriptor
  }

  close(): void {
    const descriptor = descriptors.get(this)
    descriptors.delete(this)
    if (descriptor !== undefined) closeSync(descriptor)
  }

  private reopen(): number | undefined {
    if (descriptors.size >= MAX_DESCRIPTORS) descriptors.keys().next().value!.close()
    let descriptor
    try {
      descriptor = openSync(this.path, constants.O_RDONLY | constants.O_NONBLOCK)
    } catch (error) {
      if (isMissing(error)) return undefined
      throw error
    }
    if (factsOf(fstatSync(descriptor, { bigint: true })).id === this.id) return descriptor
    closeSync(descriptor)
    return undefined
  }
}
