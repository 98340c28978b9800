import { NO_VERSION, type Versioning } from '../api/state.js'
import { messageOf, show, UsageError } from '../base/errors.js'
import type { GraphNode } from '../graph/nodes.js'
import type { Address } from '../native/store.js'
import { checkVersion } from '../state/handles/migration.js'
import type { Column, ColumnInfo } from '../state/store/column.js'
import { isFaultOfValue } from '../state/store/keyed-store.js'
import { columnFor } from '../state/store/snapshot.js'
import { synchronous } from './core/failures.js'
import { KeyedOperator } from './core/keyed-operator.js'
import type { Barrier, SavedState, Snapshot } from './core/setup.js'

export interface VersionedSpec {
  /** Absent unless the job gives a version, since a spec's fields are in its fingerprint. */
  versioning?: Versioning
}

/** Takes a saved value, and the input that it came from. */
export type Convert = (saved: unknown, input: number) => unknown

/**
 * A keyed operator that keeps the user's values by itself, without a descriptor: accumulators, sums or records. A restore
 * passes those of an older version through `migrate`, in O(values) before any input.
 */
export abstract class VersionedOperator<Spec extends VersionedSpec> extends KeyedOperator<Spec> {
  private readonly versioning = this.spec.versioning ?? NO_VERSION
  private readonly versioned: Column[] = []

  /** If each input has a column of its own, they must be made in the inputs' order. */
  protected versionedColumn(info: Pick<ColumnInfo, 'name' | 'kind' | 'layout'>): Column {
    const { name, kind, layout } = info
    const column = columnFor(this.store, { name, kind, version: this.versioning.version, layout, expiry: undefined })
    this.versioned.push(column)
    return column
  }

  override restore(saved: SavedState): void {
    super.restore(saved)
    this.versioned.forEach((to, input) => {
      for (const from of this.store.columns) {
        if (from === to || from.info.name !== to.info.name || from.info.kind !== to.info.kind) continue
        this.move(from, to, this.converterFor(saved, from.info.version), input)
      }
    })
  }

  override snapshot(barrier: Barrier): Snapshot {
    const snapshot = super.snapshot(barrier)
    snapshot.item.stateVersion = this.versioning.version
    return snapshot
  }

  /** Puts the converted value of a cell in the memory's writer. */
  protected rewrite(cell: Address, convert: Convert, input: number): void {
    const { memory } = this.store
    memory.encode(convert(memory.decode(cell), input))
  }

  private converterFor(saved: SavedState, savedVersion: number): Convert {
    const { version, migrate, ofAggregate } = this.versioning
    // Without the section, the state is from a tailrace that did not read an aggregate's `version` and `migrate`. The
    // program may have had those fields all along, so either way the user is told what was assumed.
    if (ofAggregate && saved.section(0, 'stateVersion') === undefined) {
      const assumption =
        migrate === undefined
          ? `takes its saved accumulators for version ${version}: they were saved without one, and its aggregate has no ` +
            'migrate(). If their shape has changed since, go back to that checkpoint and add migrate().'
          : `passes its saved accumulators through migrate() as version 0, since they were saved without one. If they had ` +
            `the shape of version ${version} already, go back to that checkpoint and restore it once without migrate().`
      this.job.warn(this.node, 'VERSION_ASSUMED', assumption)
      if (migrate === undefined) return (value) => value
    }
    return converterOf(this.versioning, savedVersion, this.node.inputs.length)
  }

  private move(from: Column, to: Column, convert: Convert, input: number): void {
    const { store } = this
    const { memory } = store
    for (const slot of store.slotsIn(from)) {
      try {
        if (from.info.layout === 'value') {
          this.rewrite(from.cell(slot), convert, input)
          memory.store(to.cell(slot))
        } else this.moveItems(from, to, slot, (cell) => this.rewrite(cell, convert, input))
      } catch (error) {
        throw isFaultOfValue(error) ? migrationFailure(`for key ${show(store.keyOf(slot))}`, error) : error
      }
      from.clear(slot)
    }
    store.endBatch()
  }

  private moveItems(from: Column, to: Column, slot: number, rewrite: (cell: Address) => void): void {
    for (let item = from.first(slot); item !== 0; item = from.next(item)) {
      const isEmpty = this.store.memory.isEmpty(from.valueCell(item))
      if (!isEmpty) rewrite(from.valueCell(item))
      const moved = isEmpty ? to.insert(slot, from.time(item)) : to.insertWritten(slot, from.time(item))
      to.setSecondTime(moved, from.secondTime(item))
      to.setMarks(moved, from.marks(item))
    }
  }
}

/** Throws unless an operator with that many inputs can take over values of the saved version. */
export function converterOf(versioning: Versioning, savedVersion: number, inputs: number): Convert {
  checkVersion('Its state', savedVersion, versioning, versioning.ofAggregate ? 'its aggregate' : 'its stateVersion()')
  return (saved, input) => {
    const side = inputs === 1 ? undefined : input === 0 ? 'left' : 'right'
    const value = synchronous(versioning.migrate!(saved, savedVersion, side), 'migrate()')
    if (value !== undefined || saved === undefined) return value
    throw new UsageError('RESTORE_REFUSED', 'It returned nothing. Return the value, even if it was changed in place.')
  }
}

export function migrationFailure(place: string, cause: unknown): UsageError {
  const message = `Its state cannot be restored: migrate failed ${place}: ${messageOf(cause)}`
  return new UsageError('RESTORE_REFUSED', message, { cause })
}

/** Undefined unless the node's kind makes a `VersionedOperator`. */
export function versionedSpecOf({ spec, info }: GraphNode): VersionedSpec | undefined {
  return info.versionedValues === undefined ? undefined : (spec as VersionedSpec)
}
