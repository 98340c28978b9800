// What a restore would do with an operator's lists of operator state.
import { attachRuntime } from '../../api/rich-functions.js'
import { plural } from '../../monitor/format.js'
import type { Operator } from '../../operators/core/operator.js'
import { runtimeContextOf } from '../../operators/core/runtime-context.js'
import { countItems, partsOfEachList, type SavedList } from '../../operators/core/saved-lists.js'
import { FunctionSource } from '../../operators/sources/function-source.js'

/** Stands in for opening a source, which could reach out to what the running job reads. */
export function initializeSource(operator: Operator): Promise<void> {
  const fn = operator instanceof FunctionSource ? operator.spec.create() : {}
  attachRuntime(fn, runtimeContextOf(operator))
  return operator.initializeState(fn)
}

/** For an operator whose function has been initialized. That has migrated the lists, or thrown if it refuses any. */
export function listOutcomes(
  { functionState }: Operator,
  saved: readonly SavedList[][],
): { verdict: 'keep' | 'migrate' | 'drop'; what: string }[] {
  return partsOfEachList(saved).map((parts) => {
    const [first] = parts
    const what = `operator ${first.kind} '${first.name}', ${plural(countItems(parts), 'item')}`
    const version = functionState?.lists.versionOf(first)
    if (version === undefined) return { verdict: 'drop', what: `${what}, which the function does not claim` }
    if (version === first.version) return { verdict: 'keep', what }
    return { verdict: 'migrate', what: `${what}, from version ${first.version} to ${version}` }
  })
}
