// The models of reduce() and of count windows, and the result of any window's function.
import { reducerOf, windowAggregateOf } from '../folds.js'
import { recordOf } from '../input.js'
import { digest, show } from '../text.js'
import { ensure } from './collections.js'
import { recordsOf, sharedRecord } from './events.js'

/** `numbers` are those of the window's records. */
export function windowResult(plan, branch, numbers) {
  if (branch.fn === 'reduce') return numbers.map((i) => recordOf(plan, 0, i)).reduce(reducerOf(plan, branch))
  const records = numbers.map((i) => sharedRecord(plan, 0, i))
  if (branch.fn === 'process') return digest(records)
  const { createAccumulator, add, getResult } = windowAggregateOf(branch)
  return getResult(records.reduce((total, record) => add(record, total), createAccumulator()))
}

export function reduce(plan, branch, emit) {
  const [totals, reducer] = [new Map(), reducerOf(plan, branch)]
  for (const record of recordsOf(plan, 0)) {
    const name = show(record.k)
    totals.set(name, totals.has(name) ? reducer(totals.get(name), record) : record)
    emit(record.t, totals.get(name))
  }
}

export function countWindows(plan, branch, emit) {
  const { size, slide = size } = branch
  const seen = new Map()
  for (const { k, i } of recordsOf(plan, 0)) {
    const numbers = ensure(seen, show(k), () => [])
    numbers.push(i)
    if (numbers.length % slide !== 0) continue
    emit(Infinity, [k, '-Infinity Infinity on-time', windowResult(plan, branch, numbers.slice(-size))])
  }
}
