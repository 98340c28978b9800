// The four untidy workloads on tailrace.
import { MapStateDescriptor, ValueStateDescriptor } from 'tailrace'
import { generated } from '../workloads/events.js'
import * as inputs from './inputs.js'

const ACCOUNT = new ValueStateDescriptor('account')
const TOTALS = new ValueStateDescriptor('totals')
const COUNT = new ValueStateDescriptor('count')
const TABLE = new MapStateDescriptor('table')

const nested = {
  build: (env, run) =>
    env
      .fromSource(generated(run, inputs.order))
      .keyBy((order) => order.customer.name)
      .process({
        processElement(order, ctx, out) {
          const state = ctx.getState(ACCOUNT)
          const account = state.value() ?? inputs.newAccount()
          out.collect(inputs.addOrder(account, order))
          state.update(account)
        },
      }),
  hash: inputs.hashOrder,
}

const tupleZipf = {
  build: (env, run) =>
    env
      .fromSource(generated(run, inputs.sale))
      .keyBy((sale) => [sale.region, sale.product])
      .process({
        processElement({ region, product, amount }, ctx, out) {
          const state = ctx.getState(TOTALS)
          const totals = state.value() ?? { count: 0, sum: 0 }
          out.collect({ region, product, count: ++totals.count, sum: (totals.sum += amount) })
          state.update(totals)
        },
      }),
  hash: inputs.hashSale,
}

function addStep(stream, { filter, map, key, counted }) {
  if (map !== undefined) return stream.map(map)
  if (filter !== undefined) return stream.filter(filter)
  return stream.keyBy(key).process({
    processElement(event, ctx, out) {
      const state = ctx.getState(COUNT)
      const count = (state.value() ?? 0) + 1
      state.update(count)
      out.collect(counted(event, count))
    },
  })
}

const thirtySteps = {
  build: (env, run) => inputs.STEPS.reduce(addStep, env.fromSource(generated(run, inputs.visit))),
  hash: inputs.hashVisit,
}

/** Loads the table, which is not timed, and then gives its changes, which are, at about the pace of the events. */
function tableSource({ records, clock, splits = 1 }) {
  const batch = (first, most, end, at) => Array.from({ length: Math.min(most, end - first) }, (_, n) => at(first + n))
  const changes = Math.ceil(records / inputs.EVENTS_PER_CHANGE)
  return {
    *read() {
      for (let id = 0; id < inputs.TABLE_SIZE; id += 1000)
        yield { records: batch(id, 1000, inputs.TABLE_SIZE, (n) => inputs.entry(n, 0)), position: 0 }
      yield { records: [], position: 0, caughtUp: true }
      for (let i = 0; i < changes; i += 100 * splits) {
        clock.start()
        yield { records: batch(i, 100 * splits, changes, inputs.change), position: 0 }
      }
      clock.extend()
    },
  }
}

const bigBroadcast = {
  build: (env, run) =>
    env
      .fromSource(generated(run, inputs.lookup))
      .connect(env.fromSource(tableSource(run)).setParallelism(1).broadcast(TABLE))
      .process({
        processBroadcastElement: (entry, ctx) => ctx.getBroadcastState(TABLE).put(entry.id, entry),
        processElement({ id, product, amount }, ctx, out) {
          const { category, price } = ctx.getBroadcastState(TABLE).get(product)
          out.collect({ id, category, total: amount * price })
        },
      }),
  hash: inputs.hashLookup,
}

export const untidy = { nested, 'tuple-zipf': tupleZipf, 'thirty-steps': thirtySteps, 'big-broadcast': bigBroadcast }
