// The limits that take much memory or time to reach. The others are tested beside what they limit.
import test from 'ava'
import { ListStateDescriptor, MapStateDescriptor, TumblingProcessingTimeWindows } from 'tailrace'
import { hosted, run } from '../../support/jobs.js'
import { range } from '../../support/lists.js'
import { NEVER } from '../../support/waiting.js'

const MAX_ITEMS = 16_000_000
const LARGE = 'x'.repeat(2 ** 20)

const endless = (record, batch = 4000) => ({
  *read() {
    for (;;) yield { records: Array.from({ length: batch }, () => record), position: 0 }
  },
})

test.serial('a list takes 16 million items, and names that limit', async (t) => {
  const LIST = new ListStateDescriptor('items')
  let added = 0
  const processElement = (_, ctx) => void (ctx.getListState(LIST).add(0), added++)
  await t.throwsAsync(
    run(t, (env) =>
      env
        .fromSource(endless(0))
        .keyBy(() => 0)
        .process({ processElement })
        .name('long list'),
    ),
    { message: /'long list'.*limit of 16 million items/ },
  )
  t.true(added >= MAX_ITEMS && added < 1.1 * MAX_ITEMS, `${added} items`)
})

test.serial('a window takes 16 million records, and names that limit', async (t) => {
  const build = (env) =>
    env
      .fromSource(endless(0))
      .keyBy(() => 0)
      .window(TumblingProcessingTimeWindows.of(2 ** 50))
      .process(() => {})
  await t.throwsAsync(run(t, build), { message: /limit of 16 million records/ })
})

test.serial('a bootstrap wait holds 1 GiB, and names that limit', async (t) => {
  const build = (env) => {
    const records = env.fromSource(endless(LARGE, 10))
    const rules = records.filter(() => false).broadcast(new MapStateDescriptor('rules'))
    records.connect(rules).process({ processElement() {}, processBroadcastElement() {} })
  }
  await t.throwsAsync(run(t, build), { message: /More than 1 GiB of records is waiting for the broadcast input/ })
})

test.serial('a source function can be 1 GiB ahead, and is then told that limit', async (t) => {
  // One that awaits ctx.ready() can be two batches ahead, so those are always allowed.
  const source = { run: (ctx) => (range(4000).forEach(() => ctx.collect(LARGE)), NEVER) }
  await t.throwsAsync(
    run(t, (env) => env.addSource(source).addSink(() => {})),
    { message: /More than 1 GiB.*ctx\.ready/ },
  )
})

test.serial('threads and key groups have limits', async (t) => {
  await t.throwsAsync(
    hosted(t, () => {}, { parallelism: 257 }),
    { message: /parallelism.*at most 256/ },
  )
  await t.throwsAsync(
    hosted(t, () => {}, { keyGroups: 32_769 }),
    { message: /keyGroups.*at most 32768/ },
  )
  const build = (env) =>
    env
      .fromData([1, 2])
      .keyBy((n) => n)
      .reduce((a) => a)
  t.is((await run(t, build, { keyGroups: 32_768 })).status, 'finished')
})

test.serial('a source with 300,000 splits ends, since ending one does not walk the others', async (t) => {
  const source = {
    sequential: true,
    listSplits: () => range(300_000).map(String),
    read: (split) => [{ records: [split], position: 1 }],
  }
  let read = 0
  await run(t, (env) => env.fromSource(source).addSink(() => void read++))
  t.is(read, 300_000)
})

test.serial('a list that is larger than any one value may be can be read', async (t) => {
  const [chunks, lengths] = [new ListStateDescriptor('chunks'), []]
  function processElement(n, ctx) {
    if (n < 300) ctx.getState(chunks).add(new Uint8Array(1 << 20))
    else lengths.push(ctx.getState(chunks).get().length)
  }
  await run(t, (env) =>
    env
      .fromData(range(301))
      .keyBy(() => 'upload')
      .process({ processElement }),
  )
  t.deepEqual(lengths, [300])
})
