// Finds a getSideOutput() on the wrong step, which would give an empty stream and no other sign.
import { show, warn } from '../base/errors.js'
import type { GraphNode } from './nodes.js'
import type { Plan } from './planned.js'

export function warnOfEmptySideOutputs({ nodes }: Plan): void {
  const messages = new Set<string>()
  for (const { from, tag } of nodes.flatMap(({ inputs }) => inputs.flat())) {
    if (tag === undefined || mayEmitTo(from, tag)) continue
    const named = nodes.find((node) => tagsGivenTo(node).includes(tag))
    const meant = named === undefined ? 'the step that emits to the tag' : `'${named.label}', which was given the tag`
    messages.add(
      `getSideOutput(${show(tag)}) was called on '${from.label}', which never emits to that tag, so the stream is ` +
        `empty. A side output does not pass through later steps: call getSideOutput() on the result of ${meant}.`,
    )
  }
  for (const message of messages) warn('EMPTY_SIDE_OUTPUT', message)
}

function mayEmitTo(node: GraphNode, tag: string): boolean {
  return tagsGivenTo(node).includes(tag) || node.info.hasContext
}

function tagsGivenTo({ errorTag, info }: GraphNode): (string | undefined)[] {
  return [errorTag, ...info.lateTags]
}
