import { copyValue } from '../codec/copy.js'
import type { Address, NativeStore } from '../native/store.js'
import { Decoded, type DecodedCache, LARGE } from './decoded-cache.js'
import type { Memory } from './memory.js'

class LargeValue extends Decoded {
  value: unknown
  private readonly memory: Memory

  constructor(memory: Memory, cell: Address, slot: number, stateName: string) {
    super(cell, slot, stateName)
    this.memory = memory
  }

  writeBack(): void {
    this.memory.encode(this.value)
    this.memory.store(this.cell)
  }
}

/** Cells that hold one value each. A small value is decoded and encoded at each use; a large one stays decoded. */
export class ValueCells {
  private readonly native: NativeStore
  private readonly memory: Memory
  private readonly cache: DecodedCache

  constructor(native: NativeStore, memory: Memory, cache: DecodedCache) {
    this.native = native
    this.memory = memory
    this.cache = cache
  }

  isEmpty(cell: Address): boolean {
    return this.memory.word(cell, 1) === 0
  }

  isDecoded(cell: Address): boolean {
    return this.memory.word(cell, 1) < 0
  }

  /** A caller that changes the value must write it. */
  read(cell: Address): unknown {
    const length = this.memory.word(cell, 1)
    if (length > 0) return this.memory.decode(cell)
    return length === 0 ? undefined : this.large(cell)?.value
  }

  /** A value of the caller's own. */
  readCopy(cell: Address): unknown {
    const large = this.large(cell)
    return large === undefined ? this.read(cell) : copyValue(large.value)
  }

  write(cell: Address, value: unknown, slot: number, stateName: string): void {
    let large = this.large(cell)
    if (large === undefined) {
      const length = this.memory.encode(value)
      this.memory.store(cell)
      if (length <= LARGE) return
      large = new LargeValue(this.memory, cell, slot, stateName)
      large.weight = length
      // The caller's object may also be, or be part of, another cell's value.
      large.value = this.memory.decode(cell)
    } else {
      large.weight = large.measure(value)
      large.value = value
      large.dirty = true
    }
    this.cache.keep(large, true)
  }

  /** Must come before the removal of an item whose cell was written here. */
  forget(cell: Address): void {
    const large = this.large(cell)
    if (large !== undefined) this.cache.drop(large)
  }

  clear(cell: Address): void {
    this.forget(cell)
    if (!this.isEmpty(cell)) this.native.resize(cell, 0, false)
  }

  private large(cell: Address): LargeValue | undefined {
    return this.cache.get(cell) as LargeValue | undefined
  }
}
