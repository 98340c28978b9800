import { addon } from './addon.js'

/** A page number, then an offset in units of 8 bytes, as a signed 32-bit integer. 0 is no address. */
export type Address = number
export type Layout = 'value' | 'list' | 'map' | 'sorted'

/** The keyed state and timers of one operator in one task. `crates/core/src/state/store.rs` documents each call. */
export interface NativeStore {
  close(): void
  page(number: number): ArrayBuffer
  takeReleasedPages(): number[]
  addColumn(layout: Layout, expiring: boolean): number
  chunk(column: number | undefined, number: number): Address
  resolve(keys: Uint8Array, ends: Uint32Array, slots: Uint32Array): number
  touch(slot: number): void
  endBatch(): void
  visit(column: number): Uint32Array
  entries(column: number): number
  isUsed(column: number): boolean
  resize(cell: Address, length: number, keep: boolean): Address
  insert(column: number, slot: number, time: number, nameLength: number, length: number): Address
  find(column: number, slot: number, nameLength: number): Address
  seek(column: number, slot: number, time: number): Address
  retime(column: number, item: Address, time: number): void
  remove(column: number, item: Address): void
  clear(column: number, slot: number): void
  expire(column: number, now: number): number
  applyTimers(domain: number, commands: Float64Array): void
  takeTimers(domain: number, upTo: number, due: Float64Array): number
  timersFrom(domain: number): number
  timerCount(domain: number): number
  snapshot(whole: boolean, track: boolean): (Uint8Array | null)[]
  restore(log: Uint8Array, columns: { layout: Layout; expiring: boolean; column: number | undefined }[]): void
}

interface StoreAddon {
  Store: new (keyGroups: number, firstGroup: number, endGroup: number) => NativeStore
  assignKeyGroups: (keys: Uint8Array, ends: Uint32Array, keyGroups: number, groups: Uint32Array) => void
}

export const { Store: NativeStore, assignKeyGroups } = addon as StoreAddon

export function isStoreFailure(error: unknown): boolean {
  return error instanceof Error && 'code' in error && error.code === 'TAILRACE_STATE_STORE'
}
