import { show, UsageError } from '../../errors.js'
import type { PlannedNode } from '../../graph/plan.js'
import { type SavedState, sections } from '../../operators/setup.js'
import { LONGEST_TIMER } from '../../waiting.js'
import { SourceTime } from './source-time.js'
import type { SplitReader } from './split-reader.js'
import type { SavedSplit } from './split.js'

/** Lists a source's splits, in one place for all its tasks, and gives each to one of them. */
export class SplitDealer {
  private readonly readers: readonly SplitReader[]
  private readonly known = new Set<string>()
  private readonly time: SourceTime | undefined
  private pastItsEnd: PlannedNode | undefined
  private dealt = 0
  private timer: NodeJS.Timeout | undefined
  private stopped = false

  constructor(readers: readonly SplitReader[]) {
    this.readers = readers
    const { source, watermarks } = readers[0].options
    if (source.discoverEvery === undefined || watermarks === undefined) return
    this.time = new SourceTime(
      readers.map(({ merger }) => merger),
      watermarks.advanceWhenQuiet,
    )
    for (const reader of readers) reader.sourceTime = this.time
  }

  /**
   * A saved split is read on from its position even if it is no longer listed, so that none of it is lost.
   * `pastItsEnd` is an operator downstream whose event time has ended, and for which a new split is too late.
   */
  async start(saved: SavedState | undefined, pastItsEnd: PlannedNode | undefined): Promise<void> {
    const [first] = this.readers
    this.pastItsEnd = pastItsEnd
    if (saved !== undefined) this.time?.leave(Math.max(...sections<number>(saved, 'leftBehind')))
    try {
      for (let task = 0; task < (saved?.tasks ?? 0); task++) {
        for (const split of saved!.section<SavedSplit[]>(task, 'splits') ?? []) {
          if (split.position !== undefined) await first.source.checkPosition?.(split.name, split.position)
          this.deal(split, false, saved!.tasks === this.readers.length ? task : undefined)
        }
      }
      await this.discover(saved !== undefined)
    } catch (error) {
      throw first.failure(error)
    }
  }

  stop(): void {
    this.stopped = true
    clearTimeout(this.timer)
  }

  private async discover(later: boolean): Promise<void> {
    const { source, job } = this.readers[0]
    const names: unknown = source.listSplits === undefined ? [''] : await source.listSplits()
    if (!Array.isArray(names) || !names.every((name) => typeof name === 'string')) {
      throw new UsageError('BAD_SPLITS', `A source's listSplits() must give an array of strings, not ${show(names)}.`)
    }
    const fresh: SavedSplit[] = []
    for (const name of new Set(names)) {
      if (this.known.has(name)) continue
      if (this.pastItsEnd !== undefined) throw tooLate(name, this.pastItsEnd)
      fresh.push({ name, position: await source.startPosition?.(name, later), ended: false, clock: undefined })
    }
    if (this.stopped) return

    if (fresh.length > 0 && this.timer !== undefined) this.time?.beforeNewSplits()
    for (const split of fresh) this.deal(split, source.startPosition !== undefined)
    for (const reader of this.readers) reader.splitsListed(source.discoverEvery === undefined)
    job.wake()
    if (source.discoverEvery === undefined) return
    const again = (): void =>
      void this.discover(true).catch((error: unknown) => job.fail(this.readers[0].failure(error)))
    this.timer = setTimeout(again, Math.min(source.discoverEvery, LONGEST_TIMER))
  }

  private deal(split: SavedSplit, guarded: boolean, task = this.dealt % this.readers.length): void {
    this.known.add(split.name)
    if (!split.ended) this.dealt++
    this.readers[task].addSplit(split, guarded)
  }
}

function tooLate(split: string, { label }: PlannedNode): UsageError {
  return new UsageError(
    'RESTORE_REFUSED',
    `${split === '' ? 'This source' : `The split '${split}'`} is new, but the input of '${label}' had ended before the checkpoint, and event time with it, ` +
      'so all its records would be late. Leave it out, or start the job without its saved state. A source that is to get ' +
      'more splits must not end: give it discoverEvery, or follow the files.',
  )
}
