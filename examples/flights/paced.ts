import { setTimeout as sleep } from 'node:timers/promises'
import type { Source } from 'tailrace'

const STEP_MS = 20

/** The inner source's position, and how many records after it have been given out already. */
interface Position<Inner> {
  inner: Inner | undefined
  given: number
}

/** Replays a source in small batches, at about this many records a second. A restore may change the rate. */
export function paced<T, Inner>(source: Source<T, Inner>, perSecond: number): Source<T, Position<Inner>> {
  const step = Math.ceil((perSecond * STEP_MS) / 1000)
  return {
    description: source.description,
    listSplits: source.listSplits?.bind(source),
    checkPosition: (split, { inner }) => (inner === undefined ? undefined : source.checkPosition?.(split, inner)),

    async *read(split, from, signal) {
      let { inner, given } = from ?? { inner: undefined, given: 0 }
      for await (const { records, position, failed } of source.read(split, inner, signal)) {
        while (given < records.length) {
          const next = records.slice(given, given + step)
          given += next.length
          yield { records: next, position: { inner, given } }
          if (perSecond < Infinity) await sleep((1000 * next.length) / perSecond)
        }
        inner = position
        given -= records.length
        yield { records: [], position: { inner, given }, failed }
      }
    },
  }
}
