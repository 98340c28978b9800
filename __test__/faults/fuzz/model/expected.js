// The lines that a plan's job must write, worked out in plain JavaScript from what the manual says.
import { SUMS } from '../folds.js'
import { lineOf } from '../text.js'
import { ensure } from './collections.js'
import { intervalJoin } from './interval-join.js'
import { processFunction } from './process-function.js'
import { countWindows, reduce } from './reductions.js'
import { timeWindows } from './time-windows.js'

/** Each takes the plan, a branch, and `emit(time, result, { isSideOutput })`. */
const MODELS = {
  reduce,
  count: countWindows,
  window: timeWindows,
  join: timeWindows,
  coGroup: timeWindows,
  interval: intervalJoin,
  state: processFunction,
  broadcast: processFunction,
  enrich: processFunction,
}

export const expectedLines = (plan) => plan.branches.flatMap((branch) => linesOfBranch(plan, branch))

function linesOfBranch(plan, branch) {
  const [lines, sums] = [[], new Map()]
  MODELS[branch.kind](plan, branch, (time, result, { isSideOutput } = {}) => {
    const line = lineOf(branch, time, result)
    lines.push(line)
    if (branch.summed && !isSideOutput) addToSum(sums, time, line)
  })
  for (const sum of sums.values()) lines.push(lineOf(branch, sum.time, SUMS.resultOf(sum.hash, sum)))
  return lines
}

function addToSum(sums, lineTime, line) {
  const [time, key] = [(Math.floor(lineTime / SUMS.size) + 1) * SUMS.size - 1, SUMS.keyOf(line)]
  const sum = ensure(sums, `${time} ${key}`, () => ({ time, key, hash: 0 }))
  sum.hash = SUMS.aggregate.add(line, sum.hash)
}
