import type { Plan, PlannedNode } from '../graph/plan.js'
import type { Operator } from '../operators/operator.js'
import type { JobContext } from '../operators/setup.js'
import { EdgeWriter, targetsOf } from './exchange.js'
import { type Channel, InputGate } from './input-gate.js'
import type { SourceOptions } from './operator-factory.js'
import { type LoopOwner, TaskLoop } from './task-loop.js'
import { Task, type TaskOutlet } from './task.js'

/** Every task of a job, wired together on one thread. Task i of each stage runs the functions of plan i. */
export class Network {
  /** Upstream first. */
  readonly loops: TaskLoop[] = []
  /** The first plan's nodes. All plans have the same shape, so a node's index stands for it in each. */
  readonly nodes: readonly PlannedNode[]
  private readonly members: { operator: Operator; loop: TaskLoop }[][]

  constructor(plans: readonly Plan[], job: JobContext, sources: SourceOptions, owner: LoopOwner) {
    this.nodes = plans[0].nodes
    this.members = this.nodes.map(() => [])
    const gates = new Map(
      plans[0].stages.map(([{ index, tasks, inputs }]) => [
        index,
        Array.from({ length: tasks }, () => new InputGate(inputs.length)),
      ]),
    )

    plans[0].stages.forEach(([head], stage) => {
      gates.get(head.index)!.forEach((gate, taskIndex) => {
        const outputs: Channel[] = []
        const outlet: TaskOutlet = {
          edge(sender, { node, input, edge }) {
            const targets = targetsOf(edge.routing, taskIndex, node.tasks).map((task) => ({
              task,
              channel: gates.get(node.index)![task].addChannel(input),
            }))
            outputs.push(...targets.map(({ channel }) => channel))
            return new EdgeWriter(sender, edge.routing, targets)
          },
          barrier: (barrier) => outputs.forEach((channel) => channel.send({ kind: 'barrier', barrier })),
        }
        const loop = new TaskLoop(
          new Task(plans[taskIndex].stages[stage], taskIndex, job, sources, outlet),
          gate,
          outputs,
          owner,
        )
        this.loops.push(loop)
        for (const operator of loop.task.operators) this.members[operator.node.index].push({ operator, loop })
      })
    })
    for (const gate of [...gates.values()].flat()) gate.seal()
  }

  /** A node's operators, by task. */
  operatorsOf({ index }: { index: number }): Operator[] {
    return this.members[index].map(({ operator }) => operator)
  }

  loopsOf({ index }: { index: number }): TaskLoop[] {
    return this.members[index].map(({ loop }) => loop)
  }

  operators(): Operator[] {
    return this.loops.flatMap(({ task }) => task.operators)
  }

  /** The least watermark among a node's tasks that count; Infinity if none does. */
  activeWatermark({ index }: { index: number }): number {
    let least = Infinity
    for (const { operator } of this.members[index])
      if (!operator.idle && operator.watermark < least) least = operator.watermark
    return least
  }
}
