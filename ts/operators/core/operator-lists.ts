// The lists of operator state in one task: what it takes over at a restore, the handles, and what it saves.
import type { ListState, ListStateDescriptor } from '../../api/state.js'
import { messageOf, show, UsageError } from '../../base/errors.js'
import { Copier } from '../../codec/copy.js'
import { decodeValue, encodeValue } from '../../codec/document.js'
import { checkVersion } from '../../state/handles/migration.js'
import { synchronous } from './failures.js'
import { countItems, type ListKind, partsOfEachList, type SavedList } from './saved-lists.js'
import type { OperatorSetup } from './setup.js'

type Descriptor = ListStateDescriptor<unknown>

/** The items of a saved part from one index up to another. */
interface Share {
  readonly part: SavedList
  readonly from: number
  readonly to: number
}

/**
 * An array on the JavaScript heap. It copies what it is given, since a source goes on changing its own objects while a
 * checkpoint is under way. Adding costs O(1), or O(items) right after a `get`, whose array must stay as it was.
 */
class OperatorList implements ListState<unknown> {
  readonly #copier = new Copier()
  #items: unknown[]
  #isLent = false

  constructor(items: unknown[]) {
    this.#items = items
  }

  /** The items, without lending them. Static, to keep it from users. */
  static itemsOf(list: OperatorList): readonly unknown[] {
    return list.#items
  }

  get(): readonly unknown[] {
    this.#isLent = true
    return this.#items
  }

  add(value: unknown): void {
    if (this.#isLent) this.#items = this.#items.slice()
    this.#isLent = false
    this.#items.push(this.#copier.copy(value))
  }

  addAll(values: Iterable<unknown>): void {
    for (const value of values) this.add(value)
  }

  update(values: Iterable<unknown>): void {
    this.#items = [...values].map((value) => this.#copier.copy(value))
    this.#isLent = false
  }

  clear(): void {
    this.update([])
  }
}

export class OperatorLists {
  private readonly declared = new Map<string, { kind: ListKind; descriptor: Descriptor; list: OperatorList }>()
  private readonly dropsUnclaimed: boolean
  /** What this task takes over, until the function has asked for it. */
  private unclaimed: Share[]

  constructor(saved: readonly (readonly SavedList[])[], setup: OperatorSetup) {
    this.dropsUnclaimed = setup.job.dropUnclaimedState
    this.unclaimed = sharesOf(saved, setup.taskIndex, setup.node.tasks)
  }

  get(kind: ListKind, descriptor: Descriptor): ListState<unknown> {
    checkDescriptor(descriptor)
    const { name, version } = descriptor
    const known = this.declared.get(name)
    if (known?.kind === kind && known.descriptor.version === version) return known.list
    if (known !== undefined) {
      const differs = known.kind === kind ? 'under two versions' : 'both as a list and as a union list'
      throw new UsageError(
        'STATE_CONFLICT',
        `Operator state '${name}' is asked for ${differs}. Keep one, or use two names.`,
      )
    }

    const named = this.unclaimed.filter(({ part }) => part.name === name)
    this.refuse(named.filter(({ part }) => part.kind !== kind))
    const list = new OperatorList(
      named.flatMap((share) => (share.part.kind === kind ? restored(share, descriptor) : [])),
    )
    this.unclaimed = this.unclaimed.filter(({ part }) => part.name !== name)
    this.declared.set(name, { kind, descriptor, list })
    return list
  }

  /** Refuses or drops what the function has not asked for. */
  seal(): void {
    this.refuse(this.unclaimed)
    this.unclaimed = []
  }

  /** The version under which the function has asked for that list, if it has. */
  versionOf({ name, kind }: SavedList): number | undefined {
    const known = this.declared.get(name)
    return known?.kind === kind ? known.descriptor.version : undefined
  }

  entries(): number {
    return [...this.declared.values()].reduce((sum, { list }) => sum + OperatorList.itemsOf(list).length, 0)
  }

  /** Encodes every item. */
  save(): SavedList[] {
    return [...this.declared].flatMap(([name, { kind, descriptor, list }]) => {
      const items = OperatorList.itemsOf(list)
      if (items.length === 0) return []
      try {
        return { name, kind, version: descriptor.version, count: items.length, items: encodeValue(items) }
      } catch (cause) {
        throw new UsageError('UNSTORABLE_STATE', `Operator state '${name}' cannot be saved: ${messageOf(cause)}`, {
          cause,
        })
      }
    })
  }

  private refuse(shares: readonly Share[]): void {
    if (shares.length === 0 || this.dropsUnclaimed) return
    const names = new Set(shares.map(({ part }) => `the ${part.kind} '${part.name}'`))
    throw new UsageError(
      'UNCLAIMED_STATE',
      `The checkpoint has operator state that the function does not claim: ${[...names].join(', ')}. Ask for it in ` +
        'initializeState(), by that name and as that kind. To discard it, set dropUnclaimedState (--drop-unclaimed-state).',
    )
  }
}

/** What one of `tasks` tasks takes over. Where a list cannot be cut evenly, the first tasks get an item more. */
function sharesOf(saved: readonly (readonly SavedList[])[], task: number, tasks: number): Share[] {
  const whole = (part: SavedList): Share => ({ part, from: 0, to: part.count })
  return partsOfEachList(saved).flatMap((parts) => {
    if (parts[0].kind === 'union list') return parts.map(whole)
    if (saved.length === tasks) return parts.filter((part) => saved[task].includes(part)).map(whole)
    const total = countItems(parts)
    const startOf = (run: number): number => run * Math.floor(total / tasks) + Math.min(run, total % tasks)
    let before = 0
    return parts.flatMap((part) => {
      const [from, to] = [Math.max(0, startOf(task) - before), Math.min(part.count, startOf(task + 1) - before)]
      before += part.count
      return from < to ? { part, from, to } : []
    })
  })
}

function restored({ part, from, to }: Share, descriptor: Descriptor): unknown[] {
  const what = `Operator state '${part.name}'`
  checkVersion(what, part.version, descriptor, 'its descriptor')
  const items = (decodeValue(part.items) as unknown[]).slice(from, to)
  if (part.version === descriptor.version) return items
  return items.map((item) => {
    try {
      return synchronous(descriptor.migrate!(item, part.version), 'migrate()')
    } catch (cause) {
      const message = `${what} cannot be restored: migrate threw for the item ${show(item)}: ${messageOf(cause)}`
      throw new UsageError('RESTORE_REFUSED', message, { cause })
    }
  })
}

function checkDescriptor(descriptor: Descriptor): void {
  if (descriptor?.kind !== 'list') {
    throw new UsageError(
      'BAD_DESCRIPTOR',
      `Operator state is named by a descriptor such as new ListStateDescriptor('name'), not by ${show(descriptor)}.`,
    )
  }
  if (descriptor.ttl === undefined) return
  throw new UsageError(
    'BAD_DESCRIPTOR',
    `'${descriptor.name}' has a ttl, which operator state cannot have. Drop the ttl, and remove old items in snapshotState().`,
  )
}
