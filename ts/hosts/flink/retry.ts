// How the command line and a job's processes wait for the cluster.
import { setTimeout as sleep } from 'node:timers/promises'

/** The delay does not grow: all of an attempt's calls wait behind a request to the relay. */
const RETRY_DELAY_MS = 200
const POLL_INTERVAL_MS = 200

/** Sends a request until it succeeds. Resolves with undefined if it is abandoned before that. */
export async function retry<T>(request: () => Promise<T>, isAbandoned = () => false): Promise<T | undefined> {
  while (!isAbandoned()) {
    try {
      return await request()
    } catch {
      await sleep(RETRY_DELAY_MS)
    }
  }
  return undefined
}

/** Reads until `isDone` or the timeout, and resolves with the last value read. A failed read rejects at once. */
export async function poll<T>(
  read: () => Promise<T>,
  isDone: (value: T) => boolean,
  { timeoutMs = Infinity, intervalMs = POLL_INTERVAL_MS } = {},
): Promise<T> {
  for (const deadline = performance.now() + timeoutMs; ; await sleep(intervalMs)) {
    const value = await read()
    if (isDone(value) || performance.now() >= deadline) return value
  }
}
