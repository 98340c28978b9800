import test from 'ava'
import { COUNT, counting, inline, into, logSource, onDemand, until } from './support.js'

const keyed = (stream) => stream.keyBy(() => 'k')
const summing = () => ({
  processElement(n, ctx, out) {
    ctx.getState(COUNT).update((ctx.getState(COUNT).value() ?? 0) + n)
    out.collect(['k', ctx.getState(COUNT).value()])
  },
})

/** Runs `before` on two records, then `after` on a third. Each returns the stream whose last record is given back. */
async function upgrade(t, before, after, options) {
  const [logs, checkpointing] = [{ a: [10, 10] }, onDemand(t)]
  async function runOn(shape, records, more) {
    const seen = []
    const job = await inline(t, (env) => shape(env.fromSource(logSource(logs))).addSink(into(seen)), {
      checkpointing,
      ...more,
    })
    await until(() => seen.length >= records)
    await job.stop()
    return seen.at(-1)[1]
  }
  await runOn(before, 2)
  logs.a.push(10)
  return runOn(after, 1, options)
}

const plain = (stream) => keyed(stream).process(counting())
const padded = (stream) =>
  plain(
    stream
      .map((n) => n)
      .filter(Boolean)
      .rebalance()
      .flatMap((n) => [n]),
  ).map((pair) => pair)
const twins = (first, second) => (stream) => (keyed(stream).process(first()), keyed(stream).process(second()))

test('adding or removing stateless steps keeps the state', async (t) => {
  t.is(await upgrade(t, plain, padded), 3)
  t.is(await upgrade(t, padded, plain), 3)
})

test('adding or removing a mapAsync with nothing in flight keeps the state', async (t) => {
  const withAsync = (stream) => plain(stream.mapAsync(async (n) => n))
  t.is(await upgrade(t, plain, withAsync), 3)
  t.is(await upgrade(t, withAsync, plain), 3)
})

test("changing an operator's code keeps its state", async (t) => {
  t.is(await upgrade(t, plain, (stream) => keyed(stream).process(summing())), 12)
})

test('a uid keeps the state under another name and behind another stateful step', async (t) => {
  const after = (stream) =>
    plain(keyed(stream).reduce((a, b) => a + b))
      .uid('u')
      .name('new')
  t.is(await upgrade(t, (stream) => plain(stream).uid('u').name('old'), after), 3)
})

test('twins without uids keep their state while they keep their places', async (t) => {
  t.is(await upgrade(t, twins(counting, summing), twins(counting, summing)), 30)
})

test('twins that are swapped, added or removed are refused', async (t) => {
  const changes = [
    [twins(counting, summing), twins(summing, counting)],
    [plain, twins(summing, counting)],
    [plain, twins(counting, counting)],
    [twins(summing, counting), plain],
  ]
  for (const [before, after] of changes)
    await t.throwsAsync(upgrade(t, before, after, { dropUnclaimedState: true }), { message: /wrong operator.*uid\(\)/ })
})

test('unclaimed state stops the start by name, unless it may be dropped', async (t) => {
  const [before, after] = ['old', 'new'].map((uid) => (stream) => plain(stream).uid(uid))
  await t.throwsAsync(upgrade(t, before, after), { message: /'old'.*dropUnclaimedState/ })
  t.is(await upgrade(t, before, after, { dropUnclaimedState: true }), 1)
})

test('a uid cannot hand state to another kind of operator', async (t) => {
  const after = (stream) =>
    keyed(stream)
      .reduce((a) => a)
      .uid('u')
  await t.throwsAsync(
    upgrade(t, (stream) => plain(stream).uid('u'), after),
    { message: /was a keyed process.*reduce/ },
  )
})

test('the number of key groups is fixed, and need not be repeated', async (t) => {
  const checkpointing = onDemand(t)
  const start = (keyGroups) =>
    inline(t, (env) => plain(env.fromSource(logSource({ a: [1] }))).uid('u'), { checkpointing, keyGroups })
  const job = await start(7)
  await until(() => job.queryState('u', COUNT, 'k'))
  await job.stop()
  await t.throwsAsync(start(8), { message: /7 key groups.*set it to 7/ })
  t.is(await (await start(undefined)).queryState('u', COUNT, 'k'), 1)
})
