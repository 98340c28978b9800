import { setTimeout as sleep } from 'node:timers/promises'
import test from 'ava'
import { WatermarkStrategy } from 'tailrace'
import { SavedJob } from '../../dist/checkpoint/parts.js'
import { readSavepoint } from '../../dist/native/checkpoints.js'
import { committed, temporaryFolder } from '../support/folders.js'
import { endedSource, hosted, logSource, memorySink, metricsOf, onDemand } from '../support/jobs.js'
import { range } from '../support/lists.js'
import { changeAt, matchAll, recordAt } from '../support/modules/patterns.js'
import { runCli } from '../support/threads.js'
import { until } from '../support/waiting.js'

function checkSame(t, actual, expected) {
  const [got, wanted] = [actual.toSorted(), expected.toSorted()]
  const wrong = wanted.findIndex((line, at) => line !== got[at])
  t.deepEqual([got.length, got[wrong]], [wanted.length, wanted[wrong]])
}

test.serial('matches are exact through SIGKILLs and rescales on threads, while the patterns change', async (t) => {
  const [faultless, output, checkpoints] = range(3).map(() => temporaryFolder(t))
  t.is(await runCli(t, 'patterns', ['--', faultless]).exit, 0)
  const kinds = new Set(committed(faultless).map((line) => line.split(' ', 2).join(' ')))
  t.is(kinds.size, 8)

  const flags = ['--checkpoint-dir', checkpoints, '--checkpoint-interval', '15ms']
  for (const [life, parallelism] of [2, 3, 1, 4, 2].entries()) {
    const before = committed(output).length
    const run = runCli(t, 'patterns', [...flags, '--parallelism', parallelism, '--', output, 20])
    await run.until(() => committed(output).length > before + 300)
    await sleep(7 * life)
    run.child.kill('SIGKILL')
    t.is(await run.exit, 'SIGKILL')
  }
  t.is(await runCli(t, 'patterns', [...flags, '--parallelism', 3, '--', output]).exit, 0)
  checkSame(t, committed(output), committed(faultless))
})

for (const lastChange of [0, 20_000]) {
  test.serial(
    `a checkpoint amid the records of one watermark is exact, with changes up to ${lastChange}`,
    async (t) => {
      const records = range(60_000).map(recordAt)
      const changes = range(lastChange / 500 + 1).map((n) => changeAt(500 * n))
      // One watermark makes 50,000 records due, and the others wait behind them.
      const jumping = WatermarkStrategy.forGenerator(() => ({
        onEvent: ({ time }, _timestamp, output) => time >= 50_000 && time % 1000 === 0 && output.emitWatermark(time),
      })).withTimestampAssigner(({ time }) => time)
      const start = (sink, source, options) => {
        const build = (env) => {
          const all = env.fromSource(source({ records }, { batch: 1000 }), jumping).uid('records')
          matchAll(all, env.fromSource(endedSource({ changes }), jumping).uid('changes'))
            .sinkTo(sink)
            .uid('lines')
        }
        return hosted(t, build, { restart: { attempts: 0 }, ...options })
      }
      const faultless = memorySink()
      await (
        await start(faultless, endedSource)
      ).result

      let isSlow = true
      const sink = memorySink({ write: () => (isSlow ? sleep(15) : undefined) })
      const checkpointing = onDemand(t)
      const first = await start(sink, logSource, { checkpointing, parallelism: 3 })
      await until(async () => (await metricsOf(first, 'changing')).recordsOut > 0)
      await first.checkpoint()
      await first.cancel()
      const saved = new SavedJob(readSavepoint(checkpointing.directory))
      const changing = saved.stateOf(saved.manifest.operators.find(({ name }) => name === 'changing'))
      t.true(range(3).some((task) => changing.section(task, 'backlog') !== undefined))
      isSlow = false
      await (
        await start(sink, endedSource, { checkpointing, parallelism: 2 })
      ).result
      checkSame(t, sink.output(), faultless.output())
    },
  )
}
