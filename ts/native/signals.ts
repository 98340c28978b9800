import { addon } from './addon.js'

export interface SignalsAddon {
  /** Exits with 1 when JavaScript has not heard a second or later SIGINT or SIGTERM in time. Call it after `process.on`. */
  watchSignals(watch: { duplicateMs: number; secondMs: number; laterMs: number; message: string }): void
  noteSignalHeard(): void
}

export const nativeSignals = addon as SignalsAddon
