// The job of the fixture patterns-1, which is its state at parallelism 2 after the records before CUT. With the argument
// 'cut' it waits there.
import { once } from 'node:events'

import * as tailrace from 'tailrace'
import { range } from '../support/lists.js'
import { changeAt, matchAll, recordAt } from '../support/modules/patterns.js'

export const [CUT, END] = [2300, 4000]
const TOTAL = new tailrace.ValueStateDescriptor('total')
const FIRINGS = new tailrace.ListStateDescriptor('firings')

export const output = []

const source = (records, cut, waits) => ({
  async *read(_split, from = 0, signal) {
    for (const position of [cut, records.length].filter((end) => end > from)) {
      yield { records: records.slice(from, (from = position)), position, caughtUp: true }
      if (waits && !signal.aborted) return void (await once(signal, 'abort'))
    }
  },
})

function summary(records, ctx, out) {
  const [total, firings] = [ctx.globalState().getState(TOTAL), ctx.windowState().getListState(FIRINGS)]
  total.update((total.value() ?? 0) + records.length)
  firings.add(records.length)
  out.collect(`window ${ctx.key} ${ctx.start} ${firings.get().join()} ${total.value()}`)
}

export default tailrace.defineJob(
  (env, [waits]) => {
    const byTime = tailrace.WatermarkStrategy.forBoundedOutOfOrderness(100, {
      timestamp: ({ time }) => time,
      every: 50,
    })
    const read = (uid, all, cut) => env.fromSource(source(all, cut, waits), byTime).uid(uid)
    const records = read('records', range(END).map(recordAt), CUT)
    const changes = read(
      'changes',
      range(END / 500).map((n) => changeAt(500 * n)),
      6,
    )
    const keyed = records.keyBy(({ key }) => key)
    const padded = {
      timeDomain: 'event-time',
      merging: true,
      assignWindows: ({ n }, time) => [{ start: time, end: time + 10 * n + 1 }],
    }
    const windows = [
      keyed
        .window(tailrace.TumblingEventTimeWindows.of(1000))
        .trigger(tailrace.CountTrigger.of(4))
        .evictor(tailrace.CountEvictor.of(6))
        .process(summary),
      keyed
        .window(tailrace.GlobalWindows.create())
        .trigger(tailrace.PurgingTrigger.of(tailrace.CountTrigger.of(9)))
        .process(summary),
      keyed
        .window(padded)
        .trigger({
          onElement: (_record, _time, { end }, ctx) => (ctx.registerEventTimeTimer(end - 2), 'continue'),
          onEventTime: (time, { end }) => (time === end - 1 ? 'fire' : 'continue'),
          onMerge() {},
        })
        .sum('n'),
    ]
    matchAll(records, changes)
      .union(...windows.map((results, at) => results.uid(`windows ${at}`).map((result) => JSON.stringify(result))))
      .addSink((line) => void output.push(line))
  },
  { keyGroups: 4 },
)
