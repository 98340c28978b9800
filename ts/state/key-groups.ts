import { ByteWriter } from '../codec/bytes.js'
import { writeKey, writeStringKeys } from '../codec/keys.js'
import { assignKeyGroups } from '../native/store.js'

/** Flink's rule, so that the same job can run on either. */
export function taskOfGroup(group: number, tasks: number, keyGroups: number): number {
  return Math.floor((group * tasks) / keyGroups)
}

/** A task owns the groups from its own first up to the next task's. */
export function firstGroupOf(task: number, tasks: number, keyGroups: number): number {
  return Math.ceil((task * keyGroups) / tasks)
}

/** The keys of one batch, in the form in which they cross to Rust in one call. */
export class KeyBuffer {
  count = 0
  /** Where a native call leaves one number for each key. */
  results = new Uint32Array(256)
  private ends = new Uint32Array(256)
  private readonly writer = new ByteWriter()

  /** Makes room for this many keys. */
  reset(most: number): void {
    this.count = 0
    this.writer.reset()
    if (most <= this.ends.length) return
    this.ends = new Uint32Array(most * 2)
    this.results = new Uint32Array(most * 2)
  }

  /** Throws, and adds nothing, if it is no key. */
  add(key: unknown): void {
    writeKey(this.writer, key)
    this.ends[this.count++] = this.writer.position
  }

  /** Fills an empty buffer with a batch of short strings at once. Returns false, having added none, for any other batch. */
  addAll(keys: readonly unknown[]): boolean {
    if (!writeStringKeys(this.writer, keys, this.ends)) return false
    this.count = keys.length
    return true
  }

  bytes(): Uint8Array {
    return this.writer.bytes
  }

  keyEnds(): Uint32Array {
    return this.ends.subarray(0, this.count)
  }

  /** Leaves in `results` the task that owns each key. */
  assignTasks(tasks: number, keyGroups: number): void {
    const { results } = this
    assignKeyGroups(this.bytes(), this.keyEnds(), keyGroups, results)
    for (let i = 0; i < this.count; i++) results[i] = taskOfGroup(results[i], tasks, keyGroups)
  }
}
