// Every kind of state in one job, whose output does not depend on its parallelism or its pace.
//
// Its argument is a folder. It reads each split up to the time in the file `gate` there, writes to out/, and has each task
// of 'counts' note its process in processes/.
import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import {
  defineJob,
  EventTimeSessionWindows,
  fileSink,
  lines,
  MapStateDescriptor,
  OutputTag,
  ValueStateDescriptor,
  WatermarkStrategy,
} from 'tailrace'
import { noteProcess } from './note-process.js'

export const LENGTH = 6000
const SPLITS = ['a', 'b', 'c', 'd', 'e']
const KEYS = 7
const BATCH = 25

const count = new ValueStateDescriptor('count')
const rates = new MapStateDescriptor('rates')
const names = new MapStateDescriptor('names')
const round = new OutputTag('round')
const inTime = WatermarkStrategy.forMonotonousTimestamps({ timestamp: ({ time }) => time, every: 50 })

function events(folder) {
  const gate = join(folder, 'gate')
  const limit = () => (existsSync(gate) ? Number(readFileSync(gate, 'utf8')) : LENGTH)
  return {
    listSplits: () => SPLITS,
    startPosition: () => 0,
    async *read(split, from, signal) {
      for (let next = from; next < LENGTH && !signal.aborted; await sleep(10)) {
        const records = []
        // Each key pauses now and then, which ends its session.
        for (const end = Math.min(next + BATCH, limit()); next < end; next++)
          if (next % 500 < 450) records.push({ key: `${split}${next % KEYS}`, split, time: next })
        yield { records, position: next }
      }
    },
  }
}

function counts(folder) {
  return {
    open: (runtime) => noteProcess(folder, runtime),
    processBroadcastElement: ({ rate }, ctx) => ctx.getBroadcastState(rates).put('rate', rate),
    processElement({ key, time }, ctx, out) {
      const total = (ctx.getState(count).value() ?? 0) + ctx.getBroadcastState(rates).get('rate')
      ctx.getState(count).update(total)
      ctx.timerService().registerEventTimeTimer(time + 300)
      out.collect(`count ${key} ${time} ${total}`)
      if (time % 100 === 0) ctx.output(round, `round ${key} ${time}`)
    },
    onTimer: (time, ctx, out) => out.collect(`timer ${ctx.getCurrentKey()} ${time} ${ctx.getState(count).value()}`),
  }
}

export default defineJob((env, [folder]) => {
  const source = env.fromSource(events(folder), inTime).uid('events')
  const rateChanges = env
    .fromData(Array.from({ length: 6 }, (_, at) => ({ time: at * 1000, rate: at + 1 })))
    .uid('rates')
    .assignTimestampsAndWatermarks(inTime)
    .setParallelism(1)
  const byKey = ({ key }) => key

  const counted = source
    .keyBy(byKey)
    .connect(rateChanges.broadcast(rates), { ordering: 'event-time' })
    .process(counts(folder))
    .uid('counts')
  const sessions = source
    .keyBy(byKey)
    .window(EventTimeSessionWindows.withGap(30))
    .process((records, { key, start, end }, out) => out.collect({ key, text: `${start} ${end} ${records.length}` }))
    .uid('sessions')
    .mapAsync((session) => sleep(5, session))
    .connect(env.fromData(SPLITS).uid('splits').broadcast(names))
    .process({
      processBroadcastElement: (split, ctx) => ctx.getBroadcastState(names).put(split, split.toUpperCase()),
      processElement: ({ key, text }, ctx, out) =>
        out.collect(`session ${ctx.getBroadcastState(names).get(key[0])} ${key} ${text}`),
    })
    .uid('names')
  const side = (split) => source.filter((event) => event.split === split).keyBy(({ time }) => time % 11)
  const pairs = side('a')
    .intervalJoin(side('b'))
    .between(-11, 22)
    .process({ processElement: (left, right, _ctx, out) => out.collect(`pair ${left.time} ${right.time}`) })
    .uid('pairs')

  counted
    .union(counted.getSideOutput(round), sessions, pairs)
    .sinkTo(fileSink(join(folder, 'out'), lines()))
    .uid('out')
})
