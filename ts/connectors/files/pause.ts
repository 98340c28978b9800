// Followed files are polled: that works on every file system, and needs no descriptor.
import { openReaders } from './input.js'

/** One listener serves all the splits of a signal, since adding one takes time for each that is there. */
const sleepers = new WeakMap<AbortSignal, Set<() => void>>()

function sleepersOf(signal: AbortSignal): Set<() => void> {
  const known = sleepers.get(signal)
  if (known) return known
  const waiting = new Set<() => void>()
  signal.addEventListener('abort', () => waiting.forEach((wake) => wake()), { once: true })
  sleepers.set(signal, waiting)
  return waiting
}

/** The wait between polls. It grows as a file stays quiet, and as files are many. Throws when aborted. */
export async function pause(quietFor: number, signal: AbortSignal): Promise<void> {
  signal.throwIfAborted()
  const waiting = sleepersOf(signal)
  const longest = Math.max(200, openReaders() / 2)
  await new Promise<void>((resolve) => {
    const timer = setTimeout(wake, Math.ceil(Math.min(longest / 20 + quietFor / 10, longest)))
    waiting.add(wake)
    function wake(): void {
      clearTimeout(timer)
      waiting.delete(wake)
      resolve()
    }
  })
  signal.throwIfAborted()
}
