// The job of the plan in a folder. Its branches write their results, as lines, to one file sink. Its slow sinks and
// async steps wait for longer than BARRIER_TIMEOUT_MS, so that barriers become overdue.
import { setTimeout as sleep } from 'node:timers/promises'
import { defineJob, fileSink, lines, OutputTag, registerClass, TumblingEventTimeWindows } from 'tailrace'
import { Chance } from './chance.js'
import { SUMS } from './folds.js'
import { LATE, OPERATORS } from './operators.js'
import { mainStream, recordStream } from './sources.js'
import { lineOf } from './text.js'
import { Box, Point, scribble } from './values.js'
import { PLANNED_FAILURE, Workspace } from './workspace.js'

registerClass('Point', Point)
registerClass('Box', Box, { encode: (box) => box.held, decode: (held) => new Box(held) })

const FAILED = new OutputTag('failed')

export default defineJob((env, [folder]) => {
  const workspace = new Workspace(folder)
  const plan = workspace.readPlan()
  let other
  const job = { env, plan, main: mainStream(env, plan), other: () => (other ??= recordStream(env, plan, 1)) }
  const [first, ...rest] = plan.branches.flatMap((branch) => outputsOf(job, branch))
  const all = first.union(...rest).map(failingOnRequest(workspace))
  all.sinkTo(fileSink(workspace.output, lines())).uid('files')
  if (plan.amidTimers || plan.slowSink) {
    const write = plan.amidTimers ? pausingEarly(plan) : pausingEvenly(plan)
    all.sinkTo({ open: () => ({ write }) }).uid('slow')
  }
})

/** The streams of a branch's lines: its results, its side outputs and its sums. */
function outputsOf(job, branch) {
  const operator = OPERATORS[branch.kind](job, branch).uid(`branch ${branch.id}`)
  if (branch.tasks) operator.setParallelism(branch.tasks)
  if (branch.onError) operator.onError(FAILED)
  const text = (stream, describe) => stream.process(toLines(job.plan, branch, describe))
  const results = branch.asyncAfter ? delayed(operator, branch) : operator
  const outputs = [text(branch.id === 1 ? results.rebalance() : results)]
  if (branch.kind === 'window') outputs.push(text(operator.getSideOutput(LATE), (record) => ['late', record]))
  if (branch.onError) outputs.push(text(operator.getSideOutput(FAILED), ({ record, error }) => [error, record?.i]))
  if (branch.summed) outputs.push(text(sumsOf(outputs[0], branch)))
  return outputs
}

/** With `copyRecords` it then spoils the result, which the operator that emitted it must not notice. */
function toLines(plan, branch, describe = (result) => result) {
  return {
    processElement(result, ctx, out) {
      const line = lineOf(branch, ctx.timestamp(), describe(result))
      out.collect(line)
      if (!plan.copyRecords) return
      scribble(result, new Chance(line.length))
      scribble(result?.[2], new Chance(line.length))
    },
  }
}

function delayed(stream, { id }) {
  let calls = 0
  const sometimesSlow = async (result) => (++calls % 3000 ? result : sleep(120, result))
  return stream.mapAsync(sometimesSlow, { concurrency: 2000, ordered: id === 0 }).uid(`async ${id}`)
}

function sumsOf(stream, { id }) {
  const windows = stream.keyBy(SUMS.keyOf).window(TumblingEventTimeWindows.of(SUMS.size))
  return windows.aggregate(SUMS.aggregate, SUMS.resultOf).uid(`sums ${id}`)
}

function failingOnRequest(workspace) {
  let seen = 0
  return (line) => {
    if (++seen % 512 === 0 && workspace.takeFailureRequest()) throw new Error(PLANNED_FAILURE)
    return line
  }
}

/** Not seeded, so that each run of a schedule pauses somewhere else. */
function pausingEarly(plan) {
  let [pauses, ahead] = [0, Math.random() * plan.records * 0.2]
  return (batch) => {
    ahead -= batch.length
    if (ahead < 0 && Math.random() < 0.5 && pauses++ < 6) return sleep(170)
  }
}

function pausingEvenly(plan) {
  let written = 0
  return (batch) => {
    written += batch.length
    if (written <= plan.records / 6) return
    written = 0
    return sleep(160)
  }
}
