// Waiting for a condition, rather than for a time.
import { setTimeout as sleep } from 'node:timers/promises'

/** Below AVA's own, whose report does not say what a test was waiting for. */
const TIMEOUT_MS = 100_000
const [MIN_INTERVAL_MS, MAX_INTERVAL_MS] = [2, 50]

export const NEVER = new Promise(() => {})

/**
 * Resolves with the first truthy value of `condition`. Without `intervalMs`, it asks less often as the wait grows.
 * At the deadline it throws an error that names `what` it waited for. It gives up earlier if the promise `unless`
 * rejects, or if `condition` throws and `retriesErrors` is not set.
 */
export async function until(condition, options = {}) {
  const { what = condition, unless, retriesErrors = false, intervalMs, timeoutMs = TIMEOUT_MS } = options
  // Made here, so that its stack has the caller's line.
  const timeout = new Error(`Waited ${timeoutMs / 1000} s for: ${what}`)
  const began = performance.now()
  for (let waited = 0; waited < timeoutMs; waited = performance.now() - began) {
    try {
      const value = await condition()
      if (value) return value
    } catch (error) {
      if (!retriesErrors) throw error
      timeout.cause = error
    }
    const pause = sleep(intervalMs ?? Math.min(MIN_INTERVAL_MS + waited / 100, MAX_INTERVAL_MS))
    await Promise.all([pause, Promise.race([unless, undefined])])
  }
  throw timeout
}

/** Resolves with the value once it has stayed the same through many turns of the job's loop. */
export async function steady(read) {
  let [last, turns] = [await read(), 0]
  const hasStayed = async () => {
    const value = await read()
    turns = value === last ? turns + 1 : 0
    last = value
    return turns >= 30
  }
  await until(hasStayed, { what: `a steady value of ${read}`, intervalMs: MIN_INTERVAL_MS })
  return last
}

export function gate() {
  let open
  const opened = new Promise((resolve) => (open = resolve))
  return { opened, open }
}
