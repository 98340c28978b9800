import type { GraphNode } from './nodes.js'

/** What metrics and errors call each operator. Defaults that would repeat are numbered. */
export function namesOf(nodes: readonly GraphNode[]): string[] {
  const uses = new Map<string, number>()
  return nodes.map(({ name, uid, info }) => {
    const given = name ?? uid
    if (given !== undefined) return given
    const label = info.defaultName
    uses.set(label, (uses.get(label) ?? 0) + 1)
    return uses.get(label) === 1 ? label : `${label} #${uses.get(label)}`
  })
}
