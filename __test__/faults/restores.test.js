import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import test from 'ava'
import { fileSink, lines, MapStateDescriptor, ValueStateDescriptor } from 'tailrace'
import { committed, temporaryFolder } from '../support/folders.js'
import { counting, hosted, logSource, memorySink, onDemand } from '../support/jobs.js'
import { into, range } from '../support/lists.js'
import { until } from '../support/waiting.js'
import { warned, warningsOf } from '../support/warnings.js'

const passed = (job, name, records) =>
  until(async () => (await job.metrics()).operators.find((each) => each.name === name).recordsIn >= records)

/** Counts by key into two file sinks that share a folder. While `held.commits` is set, their commits fail. */
function twoSinks(logs, output, held = {}) {
  return (env) => {
    const counts = env
      .fromSource(logSource(logs))
      .uid('log')
      .keyBy((n) => n % 11)
      .process(counting())
      .uid('counts')
    for (const name of ['left', 'right']) {
      const sink = fileSink(output, lines())
      const holding = {
        open: (runtime) => sink.open(runtime),
        recover: (runtime) => sink.recover(runtime),
        commit: (prepared) => (held.commits?.(prepared) ? Promise.reject(new Error('held')) : sink.commit(prepared)),
      }
      counts
        .map(([key, count]) => `${name} ${key} ${count}`)
        .sinkTo(holding)
        .uid(name)
    }
  }
}

/** The lines for the numbers from `from` up to `to`. */
const countsOf = (from, to) =>
  ['left', 'right'].flatMap((name) => range(to - from, from).map((n) => `${name} ${n % 11} ${Math.floor(n / 11) + 1}`))

test('rescaling 4 to 2 to 5 with commits pending, and two sinks in one folder', async (t) => {
  const [output, checkpointing, held] = [temporaryFolder(t), onDemand(t), {}]
  const logs = { a: [], b: [], c: [] }
  const pending = () => readdirSync(output).filter((name) => name.startsWith('.'))
  let fed = 0
  for (const parallelism of [4, 2, 5]) {
    held.commits = undefined
    const job = await hosted(t, twoSinks(logs, output, held), { parallelism, checkpointing, restart: { attempts: 0 } })
    await job.checkpoint()
    t.deepEqual([committed(output).toSorted(), pending()], [countsOf(0, fed).toSorted(), []])

    for (const n of range(300, fed)) logs['abc'[n % 3]].push(n)
    fed += 300
    await Promise.all(['left', 'right'].map((name) => passed(job, name, 300)))
    // The checkpoint completes, and every other commit of it is left undone.
    let commits = 0
    held.commits = () => parallelism !== 5 && commits++ % 2 === 1
    if (parallelism === 5) await job.stop()
    else {
      await t.throwsAsync(job.checkpoint(), { message: /held/ })
      await t.throwsAsync(job.result)
      t.true(pending().length >= parallelism)
    }
  }
  t.deepEqual([committed(output).toSorted(), pending()], [countsOf(0, fed).toSorted(), []])
})

test('an old savepoint can be restored twice, and neither run overwrites or repeats what came before it', async (t) => {
  const [output, restoreFrom, logs] = [temporaryFolder(t), join(temporaryFolder(t), 'saved'), { a: range(100) }]
  const start = (options) => hosted(t, twoSinks(logs, output), { checkpointing: onDemand(t), ...options })
  const readAndStop = async (job, records) => {
    await Promise.all(['left', 'right'].map((name) => passed(job, name, records)))
    await job.stop()
  }
  const first = await start({ parallelism: 3 })
  await Promise.all(['left', 'right'].map((name) => passed(first, name, 100)))
  await first.savepoint(restoreFrom)
  logs.a.push(...range(50, 100))
  await readAndStop(first, 150)

  const expected = countsOf(0, 150)
  for (const parallelism of [3, 2]) {
    await readAndStop(await start({ parallelism, restoreFrom }), 50)
    expected.push(...countsOf(100, 150))
    t.deepEqual(committed(output).toSorted(), expected.toSorted())
  }
})

const SAME = new MapStateDescriptor('same')
const OWN = new MapStateDescriptor('own')

/** Each task applies the one rule, and says at each record what it then holds. */
function ruled(name, records, seen, { differ = false, descriptors = [SAME, OWN] } = {}) {
  return (env) =>
    env
      .fromSource(logSource({ records }))
      .uid('records')
      .rebalance()
      .connect(
        env
          .fromData(['x'.repeat(100_000)])
          .uid('rules')
          .broadcast(...descriptors),
      )
      .process({
        open({ taskIndex }) {
          this.task = taskIndex
        },
        processBroadcastElement(rule, ctx) {
          ctx.getBroadcastState(SAME).put('rule', rule)
          ctx.getBroadcastState(OWN).put('writer', differ ? this.task : 'any')
        },
        processElement(_record, ctx, out) {
          out.collect([this.task, ctx.getBroadcastState(OWN).get('writer')])
        },
      })
      .uid(name)
      .addSink(into(seen))
}

test('equal copies of broadcast state are stored once', async (t) => {
  const seen = []
  const job = await hosted(t, ruled('equal', range(4), seen), { parallelism: 4, checkpointing: onDemand(t) })
  await until(() => seen.length === 4)
  const { lastBytes } = (await job.stop()).metrics.checkpoints
  t.true(lastBytes > 100_000 && lastBytes < 110_000, `${lastBytes} bytes`)
  t.deepEqual(warningsOf('BROADCAST_DIVERGED', 'equal'), [])
})

test('copies that differ are reported by the name of the state, and assigned in turn', async (t) => {
  const [records, seen, checkpointing] = [range(2), [], onDemand(t)]
  const build = ruled('uneven', records, seen, { differ: true })
  const job = await hosted(t, build, { parallelism: 2, checkpointing })
  await until(() => seen.length === 2)
  await job.stop()
  t.regex(await warned('BROADCAST_DIVERGED', 'uneven'), /state 'own' that differ, as in tasks 0 and 1/)
  t.is(warningsOf('BROADCAST_DIVERGED', 'uneven').length, 1)

  seen.length = 0
  records.push(...range(5))
  await hosted(t, build, { parallelism: 5, checkpointing })
  await until(() => seen.length === 5)
  t.deepEqual(
    seen.toSorted(),
    range(5).map((task) => [task, task % 2]),
  )
})

test('a version that cannot be migrated is refused by the start itself, if the job shows its descriptor', async (t) => {
  const [checkpointing, seen, touched] = [onDemand(t), [], []]
  const build = (version, broadcastVersion) => (env) => {
    ruled('rules and', range(1), seen, {
      descriptors: [SAME, new MapStateDescriptor('own', { version: broadcastVersion })],
    })(env)
    env
      .fromData([1])
      .uid('one')
      .keyBy((n) => n)
      .process({
        descriptor: new ValueStateDescriptor('last', { version }),
        processElement(n, ctx, out) {
          ctx.getState(this.descriptor).update(n)
          out.collect(n)
        },
      })
      .uid('keeper')
      .sinkTo(memorySink({ recover: into(touched), write: into(seen) }))
      .uid('sink')
  }
  const job = await hosted(t, build(1, 1), { checkpointing })
  await until(() => seen.length === 2)
  await job.stop()

  touched.length = 0
  await t.throwsAsync(hosted(t, build(2, 1), { checkpointing }), { message: /'keeper'.*'last'.*migrate function/ })
  await t.throwsAsync(hosted(t, build(0, 1), { checkpointing }), { message: /'last'.*Run the newer program/ })
  await t.throwsAsync(hosted(t, build(1, 2), { checkpointing }), { message: /'own'.*migrate function/ })
  t.deepEqual(touched, [])
})
