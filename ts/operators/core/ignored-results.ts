// Callbacks that emit through `out` have their return value ignored. These slips would leave a job without output and
// without a word. They are warnings, since a callback may well return something by accident and still do its work.
import { types } from 'node:util'
import { show } from '../../base/errors.js'
import { synchronous } from './failures.js'
import type { Operator } from './operator.js'

/** Showing a value for each record would be slow. */
const warned = new WeakSet<Operator>()

/** Refuses a promise, and warns of a generator. */
export function checkIgnored(operator: Operator, returned: unknown, callback: string): void {
  if (typeof synchronous(returned, callback) !== 'object' || !types.isGeneratorObject(returned)) return
  const message = `has a function whose body never runs. ${callback} is a generator: make it a plain function, and emit with out.collect().`
  operator.job.warn(operator.node, 'RESULT_IGNORED', message)
}

/** For an operator's only callback. It also warns of any result, if the output is read and nothing has been emitted. */
export function checkIgnoredResult(operator: Operator, returned: unknown, callback: string): void {
  if (returned === undefined) return
  checkIgnored(operator, returned, callback)
  if (!operator.outputs.isSilent() || warned.has(operator) || !looksLikeResult(returned)) return
  const message = `has emitted nothing. ${callback} returned ${show(returned)}, which is ignored: emit results with out.collect().`
  warned.add(operator)
  operator.job.warn(operator.node, 'RESULT_IGNORED', message)
}

/** Not what `isDue && out.collect(x)`, `some.map(out.collect)` or `cache.delete(key)` give. */
function looksLikeResult(returned: unknown): boolean {
  return Array.isArray(returned) ? returned.some((item) => item !== undefined) : Boolean(returned) && returned !== true
}
