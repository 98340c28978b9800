import { isChained, type PlannedNode, upstreamOf } from '../../graph/planned.js'
import { makesWatermarks, timedInputs, usesEventTime } from '../../graph/timing.js'
import { Field, type ProgressTable } from '../../operators/core/progress-table.js'
import type { Alignment, GroupStatus, Pauses } from '../../operators/core/watermark-alignment.js'

/** Once a bootstrap holds this much, a source that feeds it is paused even if the source has other readers. */
const PAUSE_ABOVE_HELD_BYTES = 64 << 20
/** A group whose slowest watermark has stood still for this long is no longer moving. */
const STANDSTILL_MS = 20

interface AlignmentGroup {
  /** The operator that waits for event time. */
  readonly node: PlannedNode
  /** Each source upstream, with the operators that make the watermarks which reach the node from it. */
  readonly members: { source: PlannedNode; generators: PlannedNode[] }[]
  /** The watermark of its slowest member, and when that last changed. */
  slowest: number
  movedAt: number
}

interface BootstrapWait {
  readonly node: PlannedNode
  /** The operators upstream of its broadcast input, and of its other input. */
  readonly awaited: Set<PlannedNode>
  readonly held: Set<PlannedNode>
}

/**
 * Decides which of an executor's sources may read, so that records do not pile up waiting. An alignment group is an
 * operator that waits for event time, with the sources whose watermarks reach it. A split pauses while it is far ahead
 * of the slowest in a group.
 *
 * Say a window join reads orders at watermark 9:00 and payments at 11:00. The join is at 9:00, so every payment read
 * after their watermark passed 9:00 can only wait in its state. Once those are `maxDrift` records, the payments pause.
 * As the orders advance, the count starts from a later point, and the payments go on.
 *
 * A source is also paused while its records could only wait for a bootstrap. One that a bootstrap awaits never is.
 */
export class WatermarkAligner {
  /** True until the coordinator lets the job read. */
  holdAll = true
  private readonly progressTable: ProgressTable
  private readonly sources: PlannedNode[]
  private readonly groups: AlignmentGroup[]
  private readonly pauses: Pauses = new Map()
  private waits: BootstrapWait[]
  /** The groups that hold records now. */
  private active: AlignmentGroup[] = []
  private readonly hasPeers: boolean
  /** Stays NaN without peers, since the order in which one thread reads must not depend on its speed. */
  private now = NaN

  constructor(nodes: readonly PlannedNode[], progressTable: ProgressTable, { hasPeers }: { hasPeers: boolean }) {
    this.hasPeers = hasPeers
    this.progressTable = progressTable
    this.sources = nodes.filter(({ inputs }) => inputs.length === 0)
    this.groups = nodes
      .filter(usesEventTime)
      .map((node) => ({ node, members: membersOf(node), slowest: -Infinity, movedAt: NaN }))
    this.waits = nodes
      .filter(({ info }) => info.broadcast?.ordering === 'bootstrap')
      .map((node) => ({ node, awaited: upstreamOf([node.inputs[1]]), held: upstreamOf([node.inputs[0]]) }))
  }

  /** Reads the progress table, once before each round. */
  update(): void {
    if (!this.holdAll && this.waits.length > 0)
      this.waits = this.waits.filter(({ node }) => this.progressTable.any(node, Field.AwaitsBootstrap))
    if (this.hasPeers) this.now = performance.now()
    this.active = this.groups.filter(({ node }) => this.holdsRecords(node))
    for (const group of this.active) {
      let slowest = Infinity
      for (const { generators } of group.members)
        for (const generator of generators) slowest = Math.min(slowest, this.watermarkOf(generator))
      if (slowest !== group.slowest) group.movedAt = this.now
      group.slowest = slowest
    }
  }

  alignmentOf(source: PlannedNode, task: number): Alignment {
    const { waits, pauses } = this
    // `source` may belong to another task's plan, and the sets here hold the first plan's nodes.
    const node = this.sources.find(({ index }) => index === source.index)!
    if (waits.some(({ awaited }) => awaited.has(node))) return { paused: this.holdAll, statuses: [], pauses }
    const paused = this.holdAll || (waits.length > 0 && this.onlyFeeds(node, waits))
    const statuses: GroupStatus[] = []
    for (const { node: groupNode, members, slowest, movedAt } of this.active) {
      const generators = members.find((member) => member.source === node)?.generators
      if (generators === undefined) continue
      const watermarks = generators
        .filter((generator) => generator !== node)
        .map((generator) => this.assignedBy(generator, node, task))
      const assigned = watermarks.length === 0 ? undefined : Math.min(...watermarks)
      const direct = generators.includes(node)
      // An idle assigner wakes only if its source is read, so that source counts as the slowest and never pauses.
      statuses.push({
        group: groupNode.index,
        slowest: assigned === Infinity ? Infinity : slowest,
        isMoving: this.now - movedAt < STANDSTILL_MS,
        direct,
        assigned,
      })
    }
    return { paused, statuses, pauses }
  }

  /** Whether this operator or one upstream has records that it is not sending. */
  isHeldUpstream(node: PlannedNode): boolean {
    return [node, ...upstreamOf(node.inputs)].some((upstream) => this.progressTable.any(upstream, Field.HoldsBack))
  }

  /** Whether a source is paused in the tasks of that index, whichever executor runs them. */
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
  private watermarkOf(generator: PlannedNode): number {
    const watermark = this.progressTable.activeWatermark(generator)
    return generator.info.watermarks === 'maybe own' && watermark === -Infinity ? Infinity : watermark
  }

  /** A process function waits for event time only while it has timers. */
  private holdsRecords(node: PlannedNode): boolean {
    return node.info.awaitsEventTime === 'records' || this.progressTable.any(node, Field.AwaitsWatermark)
  }

  private onlyFeeds(source: PlannedNode, waits: readonly BootstrapWait[]): boolean {
    const fed = waits.filter(({ held }) => held.has(source))
    if (fed.length === 0) return false
    if (fed.some(({ node }) => this.progressTable.max(node, Field.HeldBytes) > PAUSE_ABOVE_HELD_BYTES)) return true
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
  const generators = [...upstream].filter(({ info }) => info.watermarks !== 'inputs')
  const members = new Map<PlannedNode, PlannedNode[]>()
  for (const generator of generators) {
    for (const source of [generator, ...upstreamOf(timedInputs(generator), timedInputs)]) {
      if (source.info.isAligned) members.set(source, [...(members.get(source) ?? []), generator])
    }
  }
  return Array.from(members, ([source, own]) => ({ source, generators: own }))
}
