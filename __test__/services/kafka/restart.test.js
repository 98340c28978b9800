// In a file of its own, since it takes the broker away from every other test.
import test from 'ava'
import { controlService } from '../../../scripts/services/support/control.js'
import { newPipeline, whileRunning } from '../../support/kafka/pipeline.js'
import { atNextCommit, startProxy } from '../../support/kafka/proxy.js'

test('the output is exact through a crash of the broker in mid-commit, which is reported and waited out', async (t) => {
  const [broker, proxy] = [controlService('kafka'), await startProxy(t)]
  const [busy, idle] = await Promise.all([newPipeline(t, { brokers: proxy.brokers }), newPipeline(t)])
  await Promise.all([busy.feed(), idle.feed()])
  const [busyRun, idleRun] = [busy.start({ parallelism: 2 }), idle.start()]
  await Promise.all([busy.caughtUp(busyRun), idle.caughtUp(idleRun)])

  busyRun.child.kill('SIGSTOP')
  await busy.feed()
  const crashed = atNextCommit(proxy, 'onRequest', () => broker.kill())
  busyRun.child.kill('SIGCONT')
  await whileRunning(busyRun, crashed)
  try {
    for (const run of [busyRun, idleRun]) await run.until(() => /KAFKA_RETRY|keeps trying/.test(run.stderr))
  } finally {
    await broker.start()
  }

  await Promise.all([busy.feed(), idle.feed()])
  await Promise.all([busy.finish(busyRun), idle.finish(idleRun)])
  t.notRegex(busyRun.stderr + idleRun.stderr, /restarts/)
})
