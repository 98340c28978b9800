import { isChained, type PlannedNode, upstreamOf } from '../../graph/planned.js'
import { makesWatermarks, timedInputs, usesEventTime } from '../../graph/timing.js'
import { Field, type ProgressTable } from '../../operators/core/progress-table.js'
import type { Alignment, GroupStatus, Pauses } from '../../operators/core/watermark-alignment.js'

/** Past this, a source that feeds a bootstrap wait is paused even if it has other readers. */
const MUCH_HELD = 64 << 20

interface AlignmentGroup {
  readonly node: PlannedNode
  /** Each source upstream, with the operators that make the watermarks which reach the node from it. */
  readonly members: { source: PlannedNode; clocks: PlannedNode[] }[]
}

interface Wait {
  readonly node: PlannedNode
  readonly awaited: Set<PlannedNode>
  readonly held: Set<PlannedNode>
}

/**
 * Decides which of a share's sources read. One is paused while its records could only wait for a bootstrap, and a split is paused
 * while it is far ahead of those that it meets in event time. A source that a bootstrap awaits is never paused.
 */
export class WatermarkAligner {
  /** Nothing is read yet. */
  holdAll = true
  private readonly progressTable: ProgressTable
  private readonly sources: PlannedNode[]
  private readonly groups: AlignmentGroup[]
  private readonly pauses: Pauses = new Map()
  private waits: Wait[]

  /** The groups that hold records now, each with the watermark of its slowest member. */
  private active: (AlignmentGroup & { slowest: number })[] = []

  constructor(nodes: readonly PlannedNode[], progressTable: ProgressTable) {
    this.progressTable = progressTable
    this.sources = nodes.filter(({ inputs }) => inputs.length === 0)
    this.groups = nodes.filter(usesEventTime).map((node) => ({ node, members: membersOf(node) }))
    this.waits = nodes
      .filter(({ info }) => info.broadcast?.ordering === 'bootstrap')
      .map((node) => ({ node, awaited: upstreamOf([node.inputs[1]]), held: upstreamOf([node.inputs[0]]) }))
  }

  /** Reads the progress table, once before each round. */
  update(): void {
    if (!this.holdAll && this.waits.length > 0)
      this.waits = this.waits.filter(({ node }) => this.progressTable.any(node, Field.AwaitsBootstrap))
    this.active = this.groups
      .filter(({ node }) => this.holdsRecords(node))
      .map(({ node, members }) => ({
        node,
        members,
        slowest: Math.min(...members.flatMap(({ clocks }) => clocks.map((clock) => this.watermarkOf(clock)))),
      }))
  }

  alignmentOf(source: PlannedNode, task: number): Alignment {
    const { waits, pauses } = this
    // The node may be that of another task's plan.
    const node = this.sources.find(({ index }) => index === source.index)!
    if (waits.some(({ awaited }) => awaited.has(node))) return { paused: this.holdAll, statuses: [], pauses }
    const paused = this.holdAll || (waits.length > 0 && this.onlyFeeds(node, waits))
    const statuses: GroupStatus[] = []
    for (const { node: groupNode, members, slowest } of this.active) {
      const clocks = members.find((member) => member.source === node)?.clocks
      if (clocks === undefined) continue
      const watermarks = clocks.filter((clock) => clock !== node).map((clock) => this.assignedBy(clock, node, task))
      const assigned = watermarks.length === 0 ? undefined : Math.min(...watermarks)
      const direct = clocks.includes(node)
      // An idle assigner has no say, and its source must be read to wake it. So it only counts as waited for.
      statuses.push({ group: groupNode.index, slowest: assigned === Infinity ? Infinity : slowest, direct, assigned })
    }
    return { paused, statuses, pauses }
  }

  /** Whether something upstream has records that it is not sending. */
  isHeldUpstream(node: PlannedNode): boolean {
    return [node, ...upstreamOf(node.inputs)].some((upstream) => this.progressTable.any(upstream, Field.HoldsBack))
  }

  /** Whether a source of that task index, in any share, is paused. */
  isPausing(task: number): boolean {
    return this.sources.some((node) => task < node.tasks && this.progressTable.get(node, task, Field.Pausing) > 0)
  }

  /** An assigner in the source's own stage sees the records of one task alone. */
  private assignedBy(assigner: PlannedNode, source: PlannedNode, task: number): number {
    let head = assigner
    while (isChained(head)) head = head.inputs[0][0].from
    return head === source ? this.progressTable.watermarkOf(assigner, task) : this.watermarkOf(assigner)
  }

  /** A source function that has emitted no watermark may never do so, and is not waited for. */
  private watermarkOf(clock: PlannedNode): number {
    const watermark = this.progressTable.activeWatermark(clock)
    return clock.info.watermarks === 'maybe own' && watermark === -Infinity ? Infinity : watermark
  }

  /** A process function waits for event time only while it has timers. */
  private holdsRecords(node: PlannedNode): boolean {
    return node.info.awaitsEventTime === 'records' || this.progressTable.any(node, Field.AwaitsWatermark)
  }

  private onlyFeeds(source: PlannedNode, waits: readonly Wait[]): boolean {
    const fed = waits.filter(({ held }) => held.has(source))
    if (fed.length === 0) return false
    if (fed.some(({ node }) => this.progressTable.max(node, Field.HeldBytes) > MUCH_HELD)) return true
    const reached = new Set([source])
    for (const { readers, inputs } of reached) {
      if (readers.length === 0 && inputs.length > 0) return false
      for (const { node } of readers) if (!fed.some((wait) => wait.node === node)) reached.add(node)
    }
    return true
  }
}

function membersOf(node: PlannedNode): AlignmentGroup['members'] {
  const upstream = upstreamOf(timedInputs(node), (other) => (makesWatermarks(other) ? [] : timedInputs(other)))
  const clocks = [...upstream].filter(({ info }) => info.watermarks !== 'inputs')
  const members = new Map<PlannedNode, PlannedNode[]>()
  for (const clock of clocks) {
    for (const source of [clock, ...upstreamOf(timedInputs(clock), timedInputs)]) {
      if (source.info.isAligned) members.set(source, [...(members.get(source) ?? []), clock])
    }
  }
  return Array.from(members, ([source, own]) => ({ source, clocks: own }))
}
