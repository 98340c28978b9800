// Maps and values in a real job, where most callbacks are not audited, across checkpoints that leave some of them live.
import test from 'ava'
import fc from 'fast-check'
import { MapStateDescriptor, ValueStateDescriptor } from 'tailrace'
import { inline, logSource, onDemand } from '../support/jobs.js'
import { range } from '../support/lists.js'
import { until } from '../support/waiting.js'

const MAP = new MapStateDescriptor('map')
const TOTAL = new ValueStateDescriptor('total')
const KEYS = 6

/** Each works on a state's handle, and on a Map that is dressed as one. */
const OPERATIONS = {
  get: (map, name) => map.get(name),
  count: (map, name) => map.put(name, (Number(map.get(name)) || 0) + 1),
  putList: (map, name) => map.put(name, []),
  append: (map, name) => map.get(name)?.push?.(1),
  remove: (map, name) => map.remove(name),
  list: (map) => [map.size, ...map],
  clear: (map) => map.clear(),
}

class PlainMap extends Map {
  put = (name, value) => void this.set(name, value)
  remove = (name) => void this.delete(name)
}

/** Plays each phase and takes a checkpoint. Then it crashes, and lists every key's state in the restored job. */
async function play(t, phases) {
  const models = range(KEYS).map(() => ({ map: new PlainMap(), total: 0 }))
  const [log, checkpointing] = [[], onDemand(t)]
  let played = 0
  function processElement([key, operation, name], ctx) {
    const model = models[key]
    const total = ctx.getState(TOTAL).value() ?? { n: 0 }
    const [found, expected] = [
      [total.n++, OPERATIONS[operation](ctx.getState(MAP), name)],
      [model.total++, OPERATIONS[operation](model.map, name)],
    ].map((result) => JSON.stringify(result))
    if (found !== expected) throw new Error(`found ${found}, and not ${expected}`)
    ctx.getState(TOTAL).update(total)
    played++
  }
  const build = (env) =>
    env
      .fromSource(logSource({ log }))
      .keyBy(([key]) => key)
      .process({ processElement })

  const listAll = range(KEYS).map((key) => [key, 'list'])
  for (const run of [phases, [listAll]]) {
    const job = await inline(t, build, { checkpointing, restart: { attempts: 0 } })
    for (const phase of run) {
      log.push(...phase)
      await until(() => played === log.length, { unless: job.result })
      await job.checkpoint()
    }
    await job.cancel()
  }
  t.is(played, log.length)
}

for (const names of [3, 24]) {
  test(`maps with up to ${names} keys read as Maps do, while their keys are in use and at rest`, async (t) => {
    const often = fc.constantFrom('get', 'count', 'putList', 'append', 'remove')
    const operation = fc.oneof({ arbitrary: often, weight: 300 }, fc.constantFrom('list', 'clear'))
    const record = fc.tuple(fc.nat(KEYS - 1), operation, fc.nat(names - 1))
    // The first phase outlasts the audits of every callback. In each later one, some keys have no record.
    const phases = [8000, 300, 300, 300, 30, 30, 30, 5].map((numRuns, seed) =>
      fc.sample(record, { seed, numRuns, unbiased: true }).filter(([key]) => seed === 0 || (key + seed) % 4 < 2),
    )
    await play(t, phases)
  })
}

test('a map keeps its order when a key has come and gone thousands of times without a checkpoint', (t) => {
  const comeAndGo = range(4200).flatMap(() => [
    [0, 'remove', 'busy'],
    [0, 'count', 'busy'],
  ])
  return play(t, [[[0, 'count', 'first'], ...comeAndGo, [0, 'count', 'next'], [0, 'count', 'last']]])
})
