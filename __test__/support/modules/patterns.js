// A fixed pattern, patterns that change and a triggered window, into files. Its output depends on its input alone. With `cut` its sources wait
// at that time, so that a test can take a savepoint there.
import { setTimeout as sleep } from 'node:timers/promises'
import {
  defineJob,
  fileSink,
  lines,
  OutputTag,
  ReducingStateDescriptor,
  TimeEvictor,
  TumblingEventTimeWindows,
  WatermarkStrategy,
} from 'tailrace'
import { CEP, Pattern } from 'tailrace/cep'

const END = 24_000
const TIMEOUTS = new OutputTag('timeouts')

const step = (name, fields) => ({ name, where: { eq: [{ field: 't' }, name] }, ...fields })
const rising = { not: { le: [{ field: 'n' }, { last: 'b', field: 'n' }] } }
const POOL = [
  { steps: [step('a'), step('b'), step('c')], within: 400 },
  { steps: [step('a'), { name: 'b', where: rising, times: { min: 2 } }, step('d')], within: 300, skip: 'skip-to-next' },
  { steps: [step('c'), step('d', { contiguity: 'notFollowedBy' })], within: 150 },
  null,
  { steps: [step('d', { times: 2 }), step('a', { contiguity: 'next' })] },
]

export const recordAt = (time) => ({ time, key: time % 23, t: 'abcd'[((time * time) % 101) % 4], n: time % 17 })
export const changeAt = (time) => ({ time, id: `p${(time / 500) % 3}`, pattern: POOL[(time / 500) % POOL.length] })

/** One record for each multiple of `every`, spread over the splits in turn. */
function timeline({ splits, every, pause, cut }, make) {
  return {
    listSplits: () => Array.from({ length: splits }, (_, split) => String(split)),
    async *read(split, time = split * every, signal) {
      for (let until = time + 120; time < END; until += 120) {
        const records = []
        for (; time < Math.min(until, END, cut); time += splits * every) records.push(make(time))
        yield { records, position: time, caughtUp: time >= cut }
        if (pause > 0 || time >= cut) await sleep(time >= cut ? 100 : pause, undefined, { signal })
      }
    },
  }
}

function lineOf(kind, match, ctx) {
  const steps = Object.values(match).map((records) => records.map(({ time }) => time).join())
  return `${kind} ${ctx.patternId ?? 'fixed'} ${ctx.getCurrentKey()} ${steps.join('|')}`
}

/** Gives the lines of all matches and timeouts. */
export function matchAll(records, changes) {
  const keyed = records.keyBy(({ key }) => key)
  const [fixed, changing] = [
    CEP.pattern(keyed, Pattern.fromJSON({ ...POOL[1], skip: 'skip-past-last-event' })),
    CEP.patterns(keyed, changes, { ordering: 'event-time' }),
  ].map((matches) =>
    matches.process({
      processMatch: (match, ctx, out) => out.collect(lineOf('match', match, ctx)),
      processTimedOutMatch: (match, ctx) => ctx.output(TIMEOUTS, lineOf('timeout', match, ctx)),
    }),
  )
  return fixed.uid('fixed').union(changing.uid('changing'), changing.getSideOutput(TIMEOUTS))
}

const COUNT = new ReducingStateDescriptor('count', (a, b) => a + b)

/** Fires at the end of a window that has had an even number of records. */
const ifEven = {
  onElement(_record, _time, window, ctx) {
    ctx.getState(COUNT).add(1)
    ctx.registerEventTimeTimer(window.maxTimestamp())
    return 'continue'
  },
  onEventTime: (_time, _window, ctx) => (ctx.getState(COUNT).get() % 2 === 0 ? 'fire' : 'continue'),
}

function triggered(records) {
  const windows = records.keyBy(({ key }) => key).window(TumblingEventTimeWindows.of(700))
  return windows
    .trigger(ifEven)
    .evictor(TimeEvictor.of(300))
    .process(({ length }, ctx, out) => {
      const total = ctx.globalState().getState(COUNT)
      total.add(length)
      out.collect(`window even ${ctx.key} ${ctx.start} ${total.get()}`)
    })
    .uid('windows')
}

export default defineJob(
  (env, [output, pause = 0, cut = Infinity]) => {
    const byTime = WatermarkStrategy.forMonotonousTimestamps({ timestamp: ({ time }) => time, every: 5 })
    const read = (uid, shape, make) =>
      env.fromSource(timeline({ ...shape, pause: Number(pause), cut: Number(cut) }, make), byTime).uid(uid)
    const records = read('records', { splits: 3, every: 2 }, recordAt)
    matchAll(records, read('changes', { splits: 1, every: 500 }, changeAt))
      .union(triggered(records))
      .sinkTo(fileSink(output, lines()))
      .uid('lines')
  },
  { restart: { attempts: 0 } },
)
