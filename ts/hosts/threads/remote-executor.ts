import { warn } from '../../base/errors.js'
import { deferred, settlesWithin } from '../../base/waiting.js'
import type { SavedJob } from '../../checkpoint/parts.js'
import type { OperatorReport } from '../../monitor/reports.js'
import type { ExecutorHandle } from '../../runtime/protocol.js'
import { executorProxy } from '../rpc/handles.js'
import { unpackError } from '../rpc/packed-errors.js'
import { lend } from './remote-checkpoint.js'
import type { Thread } from './thread.js'

/** Once its attempt is cancelled, a thread has this long to answer. */
const CANCEL_TIMEOUT_MS = 3000

/** The handle of a thread's executor. If the thread has died, the handle still gives its last report, and closes. */
export function remoteExecutor(thread: Thread): ExecutorHandle {
  const { calls } = thread
  const proxy = executorProxy((method, args) => calls.call('executor', [method, args]))
  const closed = deferred()
  let lastReport: OperatorReport[] = []
  let isCancelled = false
  let endLoan: (() => void) | undefined

  /** A function that never returns holds its thread, and only ending the thread stops it. */
  async function endIfStuck(): Promise<void> {
    do {
      if (await settlesWithin(calls.call('cancel', []), CANCEL_TIMEOUT_MS)) continue
      const problem = `The thread of task ${thread.task} has not answered for ${CANCEL_TIMEOUT_MS / 1000} s`
      warn('THREAD_STUCK', `${problem}, and was ended without closing its functions. One of them may never return.`)
      return thread.end()
    } while (!(await settlesWithin(closed.promise, CANCEL_TIMEOUT_MS)))
  }

  return {
    ...proxy,
    restore({ checkpoint }: SavedJob, only) {
      const { loan, end } = lend(checkpoint)
      endLoan = end
      return calls.call('restore', [loan, only], [loan.port])
    },
    async report(detail) {
      try {
        lastReport = await proxy.report(detail)
      } catch (error) {
        if (thread.isAlive) throw error
      }
      return lastReport
    },
    cancel() {
      if (!isCancelled) void endIfStuck()
      isCancelled = true
    },
    async close() {
      const failures = await calls.call('close', []).catch(() => [])
      // From here on the thread may be another attempt's.
      isCancelled = true
      thread.attempt = undefined
      closed.resolve()
      endLoan?.()
      return failures.map(unpackError)
    },
  }
}
