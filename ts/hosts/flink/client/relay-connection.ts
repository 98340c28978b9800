import { deferred } from '../../../base/waiting.js'
import type { Calls } from '../../rpc/calls.js'
import { COORDINATOR, type CoordinatorMethods } from '../protocol.js'
import { Relay, type RelayOwner } from '../relay.js'
import { retry } from '../retry.js'
import { askOverRest } from './relay-over-rest.js'
import type { RestClient } from './rest.js'

/** Keeps this process on a job's relay, through all the job's attempts. */
export class RelayConnection {
  /** The present attempt's coordinator, if it has been reached. */
  coordinator: Calls<CoordinatorMethods> | undefined
  attempts = 0
  private relay: Relay | undefined
  private changed = deferred()
  private closed = false

  constructor(rest: RestClient, job: string, address: string, methods: object) {
    void this.keepUp({ address, ask: (request) => askOverRest(rest, job, request), methodsFor: () => methods })
  }

  /** Runs `action` in each attempt until it gives true, or the job has ended. The end of an attempt rejects its calls. */
  async inEachAttempt(action: (coordinator: Calls<CoordinatorMethods>) => Promise<boolean>): Promise<void> {
    while (!this.closed) {
      const { coordinator, changed } = this
      if (coordinator !== undefined && (await action(coordinator).catch(() => false))) return
      await changed.promise
    }
  }

  close(): void {
    this.closed = true
    this.relay?.close()
    this.changed.resolve()
  }

  private async keepUp(owner: RelayOwner): Promise<void> {
    while (!this.closed) {
      // There is no relay until Flink has set the job up.
      const relay = (this.relay = await retry(
        () => Relay.join(owner),
        () => this.closed,
      ))
      if (relay === undefined || this.closed) return
      this.attempts++
      this.coordinator = relay.callsTo(COORDINATOR)
      this.changed.resolve()
      this.changed = deferred()
      await relay.listen()
      this.coordinator = undefined
    }
  }
}
