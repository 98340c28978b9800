// A plan's sources, and the steps in front of its branches.
import { setTimeout as sleep } from 'node:timers/promises'
import { OutputTag, WatermarkStrategy } from 'tailrace'
import { range } from '../../support/lists.js'
import { keyNumberOf, passesFilter, recordOf, ruleOf, sizeOf } from './input.js'
import { digest } from './text.js'

const timestamp = (record) => record.t

export function recordStream(env, plan, input) {
  const source = {
    listSplits: () => range(plan.splits).map(String),
    *read(split, position = 0) {
      for (const size = sizeOf(plan, input); position < size;) {
        const records = []
        for (; position < size && records.length < plan.batch; position++) {
          const isOwn = keyNumberOf(plan, input, position) % plan.splits === Number(split)
          if (isOwn) records.push(recordOf(plan, input, position))
        }
        yield { records, position }
      }
    },
  }
  const strategy = WatermarkStrategy.forBoundedOutOfOrderness(plan.bound, { timestamp, every: plan.every })
  return env.fromSource(source, strategy).uid(`source ${input}`)
}

export function ruleStream(env, plan, branch) {
  const source = {
    *read(_split, from = 0) {
      for (let i = from; i < branch.rules; i++) yield { records: [ruleOf(plan, branch, i)], position: i + 1 }
    },
  }
  return env
    .fromSource(source, WatermarkStrategy.forMonotonousTimestamps({ timestamp, every: 2 }))
    .uid(`rules ${branch.id}`)
}

function divide(stream, goesAside) {
  const tag = new OutputTag('aside')
  const rest = stream.process({
    processElement: (record, ctx, out) => (goesAside(record) ? ctx.output(tag, record) : out.collect(record)),
  })
  return { rest, aside: rest.getSideOutput(tag) }
}

const sometimesSlow = async (record) => (record.r % 700 ? record : sleep(3, record))

const FRONTS = {
  none: (stream) => stream,
  map: (stream) => stream.map((record) => ({ ...record })),
  filter: (stream, plan) => stream.filter((record) => passesFilter(plan, record)),
  async: (stream) => stream.mapAsync(sometimesSlow, { concurrency: 500 }).uid('async'),
  side: (stream) => divide(stream, () => true).aside,
  union(stream) {
    const { rest, aside } = divide(stream, (record) => digest(record.k) % 2 === 0)
    return rest.union(aside)
  },
}

export const mainStream = (env, plan) => FRONTS[plan.front](recordStream(env, plan, 0), plan)
