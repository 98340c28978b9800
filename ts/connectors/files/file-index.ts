// Decides which followed files are splits by path and which by id, and knows where the latter are.
import { sep } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { type Expansion, fixedPart, type ListedFile } from './listing.js'

export interface Listing {
  named: string[]
  byId: ReadonlyMap<string, ListedFile>
  paths: ReadonlySet<string>
  time: number
}

/** Splits that ask within this time share one listing. */
const LISTING_DELAY_MS = 20

export class FileIndex {
  private last: Listing | undefined
  private next: Promise<Listing> | undefined

  constructor(private readonly expand: () => Promise<Expansion[]>) {}

  update(expansions: Expansion[]): Listing {
    const isNamed = (one: Expansion) => one.kind === 'single' && !expansions.some((other) => mayOverlap(other, one))
    const named = new Set(expansions.filter(isNamed))
    const files = expansions.flatMap((expansion) => (named.has(expansion) ? [] : expansion.files))
    return (this.last = {
      named: Array.from(named, ({ path }) => path),
      byId: new Map(files.map((file) => [file.facts.id, file])),
      paths: new Set(files.map(({ path }) => path)),
      time: performance.now(),
    })
  }

  /** A listing at most that many milliseconds old. */
  async recent(age: number): Promise<Listing> {
    return this.last && performance.now() - this.last.time <= age ? this.last : this.fresh()
  }

  /** A listing that begins after this call. */
  fresh(): Promise<Listing> {
    return (this.next ??= sleep(LISTING_DELAY_MS).then(async () => {
      this.next = undefined
      return this.update(await this.expand())
    }))
  }
}

/** Whether `other` could find the file at a named path, under this name or its next, so that it would be read twice. */
function mayOverlap(other: Expansion, { path, files }: Expansion): boolean {
  if (files[0]?.facts.kind === 'other') return false
  if (other.kind === 'single') return isRotation(other.path, path) || isRotation(path, other.path)
  const root = other.kind === 'folder' ? other.path : fixedPart(other.path)
  return path.startsWith(root + sep)
}

function isRotation(path: string, of: string): boolean {
  return path.startsWith(of) && /^[._-]\d/.test(path.slice(of.length))
}
