// The plain loops of the four untidy workloads: one thread, Maps, no framework and no checkpoints.
import { readCommand } from '../command.js'
import * as inputs from './inputs.js'

const sink = { outputs: 0, checksum: 0 }

function emit(hash) {
  sink.outputs++
  sink.checksum = (sink.checksum + hash) | 0
}

function nested(records) {
  const accounts = new Map()
  return () => {
    for (let i = 0; i < records; i++) {
      const order = inputs.order(i)
      let account = accounts.get(order.customer.name)
      if (account === undefined) accounts.set(order.customer.name, (account = inputs.newAccount()))
      emit(inputs.hashOrder(inputs.addOrder(account, order)))
    }
  }
}

function tupleZipf(records) {
  const totalsByKey = new Map()
  return () => {
    for (let i = 0; i < records; i++) {
      const { region, product, amount } = inputs.sale(i)
      const key = `${region}/${product}`
      let totals = totalsByKey.get(key)
      if (totals === undefined) totalsByKey.set(key, (totals = { count: 0, sum: 0 }))
      emit(inputs.hashSale({ region, product, count: ++totals.count, sum: (totals.sum += amount) }))
    }
  }
}

function thirtySteps(records) {
  const steps = inputs.STEPS.map(({ filter, map, key, counted }) => ({ filter, map, key, counted, counts: new Map() }))
  function pass(event) {
    for (const { filter, map, key, counted, counts } of steps) {
      if (map !== undefined) event = map(event)
      else if (filter === undefined) {
        const count = (counts.get(key(event)) ?? 0) + 1
        counts.set(key(event), count)
        event = counted(event, count)
      } else if (!filter(event)) return
    }
    emit(inputs.hashVisit(event))
  }
  return () => {
    for (let i = 0; i < records; i++) pass(inputs.visit(i))
  }
}

function bigBroadcast(records) {
  const table = new Map()
  for (let id = 0; id < inputs.TABLE_SIZE; id++) table.set(id, inputs.entry(id, 0))
  return () => {
    for (let i = 0; i < records; i++) {
      if (i % inputs.EVENTS_PER_CHANGE === 0) {
        const entry = inputs.change(i / inputs.EVENTS_PER_CHANGE)
        table.set(entry.id, entry)
      }
      const { id, product, amount } = inputs.lookup(i)
      const { category, price } = table.get(product)
      emit(inputs.hashLookup({ id, category, total: amount * price }))
    }
  }
}

const LOOPS = { nested, 'tuple-zipf': tupleZipf, 'thirty-steps': thirtySteps, 'big-broadcast': bigBroadcast }
const command = readCommand('node bench/untidy/plain.js WORKLOAD [--records N]', ['records'])
const [workload] = command.workloads
if (!Object.hasOwn(LOOPS, workload)) command.refuse(`Name one of ${Object.keys(LOOPS).join(', ')}.`)
const records = command.number('records') ?? inputs.SIZES[workload]

const loop = LOOPS[workload](records)
const started = performance.now()
loop()
console.log(
  JSON.stringify({
    workload,
    records,
    outputs: sink.outputs,
    checksum: sink.checksum >>> 0,
    seconds: Math.round(performance.now() - started) / 1000,
    wallSeconds: Math.round(performance.now()) / 1000,
    peakRssMb: Math.round(process.resourceUsage().maxRSS / 1024),
  }),
)
