import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileSource } from 'tailrace'
import { temporaryFolder } from './folders.js'
import { until } from './waiting.js'

export const FILES_MODULE = import.meta.resolve('tailrace')

export function fileWith(t, content, name = 'input') {
  const path = join(temporaryFolder(t), name)
  writeFileSync(path, content)
  return path
}

export async function batchesOf(source, split, from) {
  const batches = []
  for await (const batch of source.read(split, from, new AbortController().signal)) batches.push(batch)
  return batches
}

export async function readAll(paths, format) {
  const source = fileSource(paths, format)
  const batches = []
  for (const split of await source.listSplits()) batches.push(...(await batchesOf(source, split)))
  return { batches, records: batches.flatMap((b) => b.records), failed: batches.flatMap((b) => b.failed ?? []) }
}

/** A reader checks its signal three times in each poll of a file that has nothing new. */
const SIGNAL_CHECKS_PER_POLL = 3

/** Reads a followed source as the engine does. `stop` returns the positions to start the next one from. */
export function startFollowing(t, paths, format, saved = new Map()) {
  const source = fileSource(paths, format, { follow: true })
  const controller = new AbortController()
  const positions = structuredClone(saved)
  const readers = new Map()
  /** For each split that is being read. */
  const signalChecks = new Map()
  let listings = 0
  const run = { records: [], failed: [], caughtUp: new Set(), ended: new Set(), stop, recordsAtRest }

  async function read(split) {
    const signal = AbortSignal.any([controller.signal])
    signalChecks.set(split, 0)
    signal.throwIfAborted = () => {
      signalChecks.set(split, signalChecks.get(split) + 1)
      controller.signal.throwIfAborted()
    }
    for await (const batch of source.read(split, positions.get(split), signal)) {
      run.records.push(...batch.records)
      run.failed.push(...(batch.failed ?? []))
      run.caughtUp[batch.caughtUp ? 'add' : 'delete'](split)
      positions.set(split, structuredClone(batch.position))
    }
    signalChecks.delete(split)
    if (!controller.signal.aborted) run.ended.add(split)
  }
  const discovery = (async () => {
    for (; !controller.signal.aborted; await sleep(50)) {
      for (const split of [...saved.keys(), ...(await source.listSplits())]) {
        if (!readers.has(split)) readers.set(split, read(split))
      }
      listings++
    }
  })()
  /** Waits for that many records, then for a whole new listing and three polls of each split, so that a repeat would show. */
  async function recordsAtRest(count) {
    await until(() => run.records.length >= count, { what: `${count} records from ${paths}` })
    const listed = listings
    await until(() => listings >= listed + 2)
    const before = new Map(signalChecks)
    const hasPolled = ([split, checks]) => checks >= (before.get(split) ?? 0) + 3 * SIGNAL_CHECKS_PER_POLL
    await until(() => [...signalChecks].every(hasPolled))
    return run.records
  }
  async function stop() {
    controller.abort()
    await discovery
    await Promise.all(readers.values())
    return positions
  }
  t.teardown(stop)
  return run
}
