// The listing that all the followed splits of a task share. It decides which files are splits by path and which by id.
import { basename, dirname, join, sep } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { familyOf, isBackup, undated } from './identity.js'
import { type Expansion, fixedPart, type ListedFile } from './listing.js'
import { inspect } from './pooled-file.js'
import { oldestFirst, rotationNames, stableEntries, targetOf } from './rotation.js'

const ID_PREFIX = 'inode:'
/** Splits that ask within this time share one listing. */
const LISTING_DELAY_MS = 20

export const splitOfId = (id: string): string => ID_PREFIX + id

/** undefined for a split that is a path. */
export const idOfSplit = (split: string): string | undefined =>
  split.startsWith(ID_PREFIX) ? split.slice(ID_PREFIX.length) : undefined

/** The source's files at one time. Each folder's other entries are read once, however many splits search there. */
export class Listing {
  readonly time = performance.now()
  readonly named: string[]
  readonly emptyPaths: string[]
  readonly byId: ReadonlyMap<string, ListedFile>
  readonly paths: ReadonlySet<string>
  private readonly roots: { path: string; isMissing: boolean; isEmpty: boolean }[]
  private readonly unlisted = new Map<string, Map<string, ListedFile>>()
  private families: Map<string, ListedFile[]> | undefined
  private folders: Set<string> | undefined

  constructor(expansions: Expansion[]) {
    const isNamed = (one: Expansion) => one.kind === 'single' && !expansions.some((other) => mayOverlap(other, one))
    const named = new Set(expansions.filter(isNamed))
    const files = expansions.flatMap((expansion) => (named.has(expansion) ? [] : expansion.files))
    this.named = Array.from(named, ({ path }) => path)
    this.emptyPaths = expansions.filter((one) => one.files.length === 0).map(({ path }) => path)
    this.byId = new Map(files.map((file) => [file.facts.id, file]))
    this.paths = new Set(files.map(({ path }) => path))
    this.roots = expansions.map((expansion) => {
      const [path, isEmpty] = [rootOf(expansion), expansion.files.length === 0]
      return { path, isEmpty, isMissing: isEmpty && !inspect(path) }
    })
  }

  /** The folder that the user named, or where the glob starts, above `path`. */
  rootAbove(path: string): { isMissing: boolean; isEmpty: boolean } | undefined {
    return this.roots.find((root) => path.startsWith(root.path + sep))
  }

  /** The file of that id, if it is listed or lies beside the path that it last had. */
  find(id: string, lastPath: string | undefined): ListedFile | undefined {
    const listed = this.byId.get(id)
    if (listed || lastPath === undefined) return listed
    return this.unlistedIn(dirname(lastPath)).get(id) ?? this.unlistedIn(dirname(targetOf(lastPath))).get(id)
  }

  /** A file that was renamed before its split learnt its path, if it is still in one of the source's folders. */
  findUnlisted(id: string): ListedFile | undefined {
    this.folders ??= new Set([
      ...this.roots.map(({ path }) => path),
      ...Array.from(this.paths, (path) => dirname(path)),
    ])
    const file = Array.from(this.folders, (folder) => this.unlistedIn(folder).get(id)).find(Boolean)
    return file && !isBackup(file.path) ? file : undefined
  }

  /** The file at `path` and its rotations, as far as they were written since then and are not listed. */
  unlistedRotations(path: string, since: number): ListedFile[] {
    const target = targetOf(path)
    const isOther = rotationNames(target)
    const isRotation = (name: string) => name === basename(target) || isOther(name)
    const isWanted = (file: ListedFile) =>
      file.facts.modified >= since && isRotation(basename(file.path)) && !this.byId.has(file.facts.id)
    return oldestFirst([...this.unlistedIn(dirname(target)).values()].filter(isWanted))
  }

  /** A dated name belongs to the undated one only if that is listed: deliveries are dated too, and must spread out. */
  familyOf(path: string): string {
    const family = familyOf(path)
    const original = undated(family)
    return this.paths.has(original) ? original : family
  }

  /** See `Named`. */
  isDelivery(path: string): boolean {
    const family = this.familyOf(path)
    return family !== path && !this.paths.has(family)
  }

  family(path: string): ListedFile[] {
    this.families ??= groupBy(this.byId.values(), (file) => this.familyOf(file.path))
    return this.families.get(this.familyOf(path)) ?? []
  }

  private unlistedIn(folder: string): ReadonlyMap<string, ListedFile> {
    if (!this.unlisted.has(folder)) {
      const files = stableEntries(folder, (name) => !this.paths.has(join(folder, name)))
      this.unlisted.set(folder, new Map(files.map((file) => [file.facts.id, file])))
    }
    return this.unlisted.get(folder)!
  }
}

export class FileIndex {
  last: Listing | undefined
  private next: Promise<Listing> | undefined
  private cost = 0

  constructor(private readonly expand: () => Promise<Expansion[]>) {}

  async list(): Promise<Listing> {
    const start = performance.now()
    this.last = new Listing(await this.expand())
    this.cost = performance.now() - start
    return this.last
  }

  /** A listing at most that many milliseconds old. */
  async recent(age: number): Promise<Listing> {
    return this.last && performance.now() - this.last.time <= age ? this.last : this.fresh()
  }

  /** A listing that begins after this call. Such listings take at most a third of the thread. */
  fresh(): Promise<Listing> {
    return (this.next ??= sleep(Math.max(LISTING_DELAY_MS, 2 * this.cost)).then(() => {
      this.next = undefined
      return this.list()
    }))
  }
}

export function groupBy<Item, Key>(items: Iterable<Item>, keyOf: (item: Item) => Key): Map<Key, Item[]> {
  const groups = new Map<Key, Item[]>()
  for (const item of items) {
    const key = keyOf(item)
    if (groups.has(key)) groups.get(key)!.push(item)
    else groups.set(key, [item])
  }
  return groups
}

function rootOf({ kind, path }: Expansion): string {
  return kind === 'glob' ? fixedPart(path) : path
}

/** Whether `other` could find the file at a named path, under this name or its next, so that it would be read twice. */
function mayOverlap(other: Expansion, { path, files }: Expansion): boolean {
  if (files[0]?.facts.kind === 'other') return false
  if (other.kind === 'single' && (isRotation(other.path, path) || isRotation(path, other.path))) return true
  return path.startsWith(rootOf(other) + sep)
}

function isRotation(path: string, of: string): boolean {
  return path.startsWith(of) && /^[._-]\d/.test(path.slice(of.length))
}
