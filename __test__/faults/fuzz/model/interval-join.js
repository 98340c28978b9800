// The model of an interval join, inner or outer. No record is late.
import { digest, show } from '../text.js'
import { ensure } from './collections.js'
import { recordsOf } from './events.js'

export function intervalJoin(plan, { lower, upper, outer }, emit) {
  const [left, right] = [recordsOf(plan, 0), recordsOf(plan, 1)]
  const [rightByKey, matched] = [new Map(), new Set()]
  for (const b of right.toSorted((x, y) => x.t - y.t)) ensure(rightByKey, show(b.k), () => []).push(b)
  const emitPair = (time, a, b) => emit(time, [(a ?? b).k, a?.i, b?.i, digest([a, b])])
  for (const a of left) {
    for (const b of between(rightByKey.get(show(a.k)) ?? [], a.t + lower, a.t + upper)) {
      emitPair(Math.max(a.t, b.t), a, b)
      matched.add(a).add(b)
    }
  }
  const unmatched = (records, side) =>
    outer === side || outer === 'fullOuter' ? records.filter((each) => !matched.has(each)) : []
  for (const a of unmatched(left, 'leftOuter')) emitPair(a.t + Math.max(upper, 0), a, undefined)
  for (const b of unmatched(right, 'rightOuter')) emitPair(b.t + Math.max(-lower, 0), undefined, b)
}

/** `records` are in the order of time, and both bounds are inclusive. */
function* between(records, from, to) {
  let at = 0
  for (let end = records.length; at < end;) {
    const middle = (at + end) >> 1
    if (records[middle].t < from) at = middle + 1
    else end = middle
  }
  for (; at < records.length && records[at].t <= to; at++) yield records[at]
}
