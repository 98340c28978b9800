import { type Backoff, retryDelay } from '../../base/backoff.js'
import type { Consumer } from './addon.js'
import type { Client } from './client.js'

/** The first probe comes soon, since a partition that had traffic a moment ago may well have more. */
const INTERVALS: Backoff = { firstMs: 500, longestMs: 5000 }

/**
 * When to ask the broker about a partition that gives nothing. librdkafka waits in silence for a lost broker and for a
 * deleted topic, so silence alone does not show that there is nothing to read.
 */
export class ProbeSchedule {
  private probes = 0
  private due = 0
  private troubles: number

  constructor(private readonly client: Client<Consumer>) {
    this.troubles = client.troubles
    this.restart()
  }

  /** The partition has given something. */
  restart(): void {
    this.probes = 0
    this.plan()
  }

  /** True at growing intervals, and at once after any background error of the client. */
  isDue(): boolean {
    this.client.watch()
    return this.client.troubles !== this.troubles || performance.now() >= this.due
  }

  answered(): void {
    this.troubles = this.client.troubles
    this.plan()
  }

  private plan(): void {
    this.due = performance.now() + retryDelay(INTERVALS, ++this.probes)
  }
}
