import { MapStateDescriptor } from '../../api/state.js'
import { messageOf, show, UsageError } from '../../base/errors.js'

import { parsePattern, type ParsedPattern } from '../../patterns/json.js'
import type { PatternJSON, Predicates } from '../../patterns/json-types.js'
import { outlineOf } from '../../patterns/outline.js'
import { Candidates, isCovered, PatternIndex } from '../../patterns/pattern-index.js'
import { BroadcastTables } from '../../state/broadcast/tables.js'
import type { Clock } from '../core/setup.js'
import { ActivePattern } from './key-matcher.js'
import { Nfa } from './nfa.js'
import type { SharedBuffer } from './shared-buffer.js'

/** An index of more patterns than this is built anew only once as many records have come as would pay for that. */
const FEW_PATTERNS = 32
const RECORDS_WORTH_AN_INDEX = 256

/** An entry of the broadcast state. */
export interface SavedPattern {
  readonly generation: number
  readonly pattern: PatternJSON
}

export const PATTERNS = new MapStateDescriptor<string, SavedPattern>('patterns')

export class DynamicPattern extends ActivePattern {
  /** An equal pattern replaces only this, for its `meta`. */
  json: PatternJSON
  readonly identity: string
  readonly outline: string

  constructor(id: string, generation: number, { json, identity, definition }: ParsedPattern, nfa: Nfa) {
    super(id, generation, nfa, isCovered(json))
    this.json = json
    this.identity = identity
    this.outline = outlineOf(definition)
  }
}

/** One task's copy of the patterns in force: compiled, indexed, and as broadcast state for checkpoints. */
export class PatternTable {
  readonly tables = new BroadcastTables([PATTERNS], false)
  readonly byId = new Map<string, DynamicPattern>()
  /** Also has those that wait to come into force: after a rescale, a task may get keys for which they already have. */
  readonly byGeneration = new Map<number, DynamicPattern>()
  /** A change ends it. */
  private index: PatternIndex<DynamicPattern> | undefined = undefined
  private recordsWithoutIndex = 0

  constructor(
    private readonly predicates: Predicates<unknown>,
    private readonly buffer: SharedBuffer,
    private readonly clock: Clock,
  ) {}

  /** Compiles what the broadcast state holds, after any restore of it. */
  open(): void {
    if (this.tables.all().length > 0) return
    this.tables.open()
    for (const [id, saved] of this.tables.table(PATTERNS).reader)
      this.byId.set(id as string, this.recompile(id as string, saved))
  }

  /** Throws if the pattern is invalid. It must then be given to `put` or to `discard`. */
  compile(id: string, generation: number, json: unknown): DynamicPattern {
    const parsed = parsePattern(json, this.predicates)
    const pattern = new DynamicPattern(id, generation, parsed, new Nfa(parsed.definition, this.buffer, this.clock))
    this.byGeneration.set(generation, pattern)
    return pattern
  }

  recompile(id: string, { generation, pattern }: SavedPattern): DynamicPattern {
    try {
      return this.compile(id, generation, pattern)
    } catch (cause) {
      const advice = 'Give the job what the pattern needs, and withdraw the pattern before you take that away.'
      throw new UsageError(
        'RESTORE_REFUSED',
        `The saved pattern ${show(id)} cannot be restored. ${messageOf(cause)} ${advice}`,
        { cause },
      )
    }
  }

  discard({ generation }: DynamicPattern): void {
    this.byGeneration.delete(generation)
  }

  /** Puts a pattern in force, or without one withdraws the id. Returns whether that has ended another. */
  put(id: string, pattern: DynamicPattern | undefined): boolean {
    const old = this.byId.get(id)
    if (old === undefined && pattern === undefined) return false
    if (old !== undefined && old.identity === pattern?.identity) {
      old.json = pattern.json
      this.discard(pattern)
      this.write(id, old)
      return false
    }
    if (old !== undefined) this.discard(old)
    if (pattern === undefined) this.byId.delete(id)
    else this.byId.set(id, pattern)
    this.index = undefined
    this.recordsWithoutIndex = 0
    this.write(id, pattern)
    return old !== undefined
  }

  candidatesFor(record: unknown): Candidates<DynamicPattern> {
    if (
      this.index === undefined &&
      this.byId.size > FEW_PATTERNS &&
      this.recordsWithoutIndex++ < RECORDS_WORTH_AN_INDEX
    )
      return Candidates.all(this.byId.values())
    this.index ??= new PatternIndex([...this.byId.values()].toSorted((a, b) => (a.id < b.id ? -1 : 1)))
    try {
      return this.index.find(record)
    } catch {
      // A getter of the record has thrown. It will again for the patterns that read it, which then report it.
      return Candidates.all(this.byId.values())
    }
  }

  private write(id: string, pattern: DynamicPattern | undefined): void {
    const { tables } = this
    const { writer } = tables.table(PATTERNS)
    tables.beginBatch()
    if (pattern === undefined) writer.remove(id)
    else writer.put(id, { generation: pattern.generation, pattern: pattern.json } satisfies SavedPattern)
    tables.endBatch()
  }
}
