// Finds a getSideOutput() on the wrong step, which would give an empty stream and no other sign.
import { show, warn } from '../base/errors.js'
import type { GraphNode, JobGraph } from '../graph/nodes.js'
import type { OperatorSpec } from '../operators/kinds.js'

/** The graph must be final, since onError() may come after getSideOutput(). */
export function warnOfEmptySideOutputs({ nodes }: JobGraph): void {
  const messages = new Set<string>()
  for (const { from, tag } of nodes.flatMap(({ inputs }) => inputs.flat())) {
    if (tag === undefined || mayEmitTo(from, tag)) continue
    const named = nodes.find((node) => tagsGivenTo(node).includes(tag))
    const meant = named === undefined ? 'the step that emits to the tag' : `'${nameOf(named)}', which was given the tag`
    messages.add(
      `getSideOutput(${show(tag)}) was called on '${nameOf(from)}', which never emits to that tag, so the stream is ` +
        `empty. A side output does not pass through later steps: call getSideOutput() on the result of ${meant}.`,
    )
  }
  for (const message of messages) warn('EMPTY_SIDE_OUTPUT', message)
}

function mayEmitTo(node: GraphNode, tag: string): boolean {
  return tagsGivenTo(node).includes(tag) || hasContext(node)
}

function tagsGivenTo(node: GraphNode): (string | undefined)[] {
  const spec = node.spec as OperatorSpec
  return [node.errorTag, ...('lateTags' in spec ? spec.lateTags : [])]
}

/** Whether a callback of the operator may get `ctx.output()`, which takes any tag. A kind not named here may. */
function hasContext(node: GraphNode): boolean {
  const spec = node.spec as OperatorSpec
  if (spec.kind === 'window') return spec.fn.kind === 'process' || ('finish' in spec.fn && spec.fn.finish !== undefined)
  const plain: OperatorSpec['kind'][] = ['map', 'filter', 'flatMap', 'mapAsync', 'watermarks', 'reduce']
  return node.info.role !== 'source' && !plain.includes(spec.kind)
}

function nameOf({ name, uid, info }: GraphNode): string {
  return name ?? uid ?? info.defaultName
}
