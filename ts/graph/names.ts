import type { GraphNode, OperatorSpec } from './nodes.js'

/** What metrics and errors call each operator. Defaults that would repeat are numbered. */
export function namesOf(nodes: readonly GraphNode[]): string[] {
  const uses = new Map<string, number>()
  return nodes.map(({ name, uid, spec }) => {
    const given = name ?? uid
    if (given !== undefined) return given
    const label = defaultName(spec)
    uses.set(label, (uses.get(label) ?? 0) + 1)
    return uses.get(label) === 1 ? label : `${label} #${uses.get(label)}`
  })
}

function defaultName(spec: OperatorSpec): string {
  switch (spec.kind) {
    case 'fromSource':
      return spec.source.description ?? classOf(spec.source) ?? spec.kind
    case 'sinkTo':
      return spec.sink.description ?? classOf(spec.sink) ?? spec.kind
    case 'testInput':
      return spec.input
    case 'drain':
      return spec.label
    case 'watermarks':
      return 'assignTimestampsAndWatermarks'
    case 'window':
      return spec.fn.kind === 'join' || spec.fn.kind === 'coGroup' ? spec.fn.kind : spec.kind
    case 'intervalJoin':
      return classOf(spec.fn) ?? spec.kind
    case 'process':
    case 'coProcess':
    case 'keyedProcess':
    case 'keyedCoProcess':
    case 'broadcastProcess':
    case 'keyedBroadcastProcess':
      return classOf(spec.fn) ?? 'process'
    default:
      return spec.kind
  }
}

function classOf(object: object): string | undefined {
  const name: unknown = Object.getPrototypeOf(object)?.constructor?.name
  return typeof name === 'string' && name !== '' && name !== 'Object' ? name : undefined
}
