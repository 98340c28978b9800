// The job of live.js. It follows a folder, and passes each line through steps that work by the clock. A line of output
// is a step's name and a line of input.
import { join } from 'node:path'
import {
  defineJob,
  fileSink,
  fileSource,
  lines,
  ListStateDescriptor,
  ProcessingTimeSessionWindows,
  SlidingProcessingTimeWindows,
  TumblingProcessingTimeWindows,
} from 'tailrace'

const WAITING = new ListStateDescriptor('waiting', { ttl: 3_600_000 })

const collecting = {
  createAccumulator: () => [],
  add(line, seen) {
    seen.push(line)
    return seen
  },
  getResult: (seen) => seen,
  merge: (a, b) => a.concat(b),
}

const holdingUntilTimer = {
  processElement(line, ctx) {
    ctx.getState(WAITING).add(line)
    ctx.timerService().registerProcessingTimeTimer(ctx.currentProcessingTime() + 120)
  },
  onTimer(_time, ctx, out) {
    out.collect(ctx.getState(WAITING).get())
    ctx.getState(WAITING).clear()
  },
}

const unlessEarly = (seen, { firing }) => (firing === 'early' ? [] : seen)
const [joined, parted] = [(a, b) => `${a} ${b}`, (text) => text.split(' ')]

/** Each emits lists of lines. */
function stepsOf(input) {
  const keyed = () => input.keyBy((line) => Number(line) % 23)
  return {
    raw: input.map((line) => [line]),
    tumbling: keyed().window(TumblingProcessingTimeWindows.of(150)).earlyResults(40).aggregate(collecting, unlessEarly),
    sliding: keyed().window(SlidingProcessingTimeWindows.of(300, 100)).reduce(joined, parted),
    session: keyed().window(ProcessingTimeSessionWindows.withGap(60)).aggregate(collecting),
    timers: keyed().process(holdingUntilTimer),
  }
}

export default defineJob((env, [folder]) => {
  const input = env.fromSource(fileSource(join(folder, 'in'), lines(), { follow: true })).uid('in')
  const named = ([name, step]) => step.uid(name).flatMap((list) => list.map((line) => `${name} ${line}`))
  const [first, ...rest] = Object.entries(stepsOf(input)).map(named)
  const all = first.union(...rest)
  all.sinkTo(fileSink(join(folder, 'out'), lines())).uid('out')
})
