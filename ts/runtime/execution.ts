import { randomBytes } from 'node:crypto'
import type { JobMetrics } from '../api/jobs.js'
import { TailraceError, warn } from '../errors.js'
import type { Plan, PlannedNode } from '../graph/plan.js'
import { isLocated, locate } from '../operators/failures.js'
import type { Barrier, Clock, JobContext, SavedState, Tick } from '../operators/setup.js'
import { type Deferred, deferred } from '../waiting.js'
import { divergentCopies } from './checkpoints/broadcast-copies.js'
import { claim } from './checkpoints/claims.js'
import { pastItsEnd } from './checkpoints/ended-time.js'
import type { SavedJob } from './checkpoints/parts.js'
import { closeAll, reportCloseFailure } from './closing.js'
import { Lifeline } from './lifeline.js'
import { operatorMetrics } from './metrics.js'
import { Network } from './network.js'
import type { SourceOptions } from './operator-factory.js'
import { Pacer } from './pacer.js'
import { Scheduler } from './scheduler.js'
import { SinkOperator } from './sinks/sink.js'
import { FunctionSource } from './sources/function-source.js'
import { SourceOperator } from './sources/source-operator.js'
import { SplitDealer } from './sources/split-dealer.js'
import { SplitReader } from './sources/split-reader.js'
import { StallWatch } from './stall-watch.js'
import type { OperatorPart } from './task.js'

/** How long users' calls that are under way may take before their functions are closed. */
const WIND_DOWN = 1000

export interface ExecutionOptions extends SourceOptions {
  readonly jobId: string
  readonly keyGroups: number
  readonly copyRecords: boolean
  readonly dropUnclaimedState: boolean
  /** The test job: time passes only by `tick`, and a job that waits keeps nothing alive. */
  readonly testing: boolean
  readonly clock: Clock
}

export function newId(): string {
  return randomBytes(8).toString('hex')
}

/** One attempt at running a job, with all its tasks on this thread. It knows nothing of where checkpoints are kept. */
export class Execution {
  readonly network: Network
  private readonly options: ExecutionOptions
  private readonly life = new Lifeline()
  /** Resolves when something cuts the attempt short, even while it closes. */
  private readonly hurried = deferred()
  private rescaled = false
  private readonly scheduler: Scheduler
  private readonly pacer: Pacer
  private readonly stalls: StallWatch
  private readonly dealers = new Map<PlannedNode, SplitDealer>()
  private readonly warned = new Set<string>()
  private snapshots: { begun: Promise<OperatorPart[]>[]; all: Deferred<void> } | undefined

  constructor(plans: readonly Plan[], options: ExecutionOptions) {
    this.options = options
    const wake = (): void => this.scheduler.wake()
    const job: JobContext = {
      ...options,
      attemptId: newId(),
      wake,
      fail: (error) => this.fail(error),
      warn: (node, code, message) => this.warnOnce(node, code, message),
      isHeldUpstream: (node) => this.pacer.isHeldUpstream(node),
    }
    this.network = new Network(plans, job, options, { wake, snapshotBegun: (parts) => this.snapshotBegun(parts) })
    this.pacer = new Pacer(this.network)
    this.stalls = new StallWatch(this.network, this.pacer)
    for (const node of this.network.nodes) {
      const readers = this.network.operatorsOf(node).filter((operator) => operator instanceof SplitReader)
      if (readers.length > 0) this.dealers.set(node, new SplitDealer(readers))
    }
    const schedule = {
      round: () => this.round(),
      tick: options.testing ? undefined : (tick: Tick) => this.tick(tick),
      untilDeadline: () => this.untilDeadline(),
      fail: (error: unknown) => this.fail(error),
    }
    this.scheduler = new Scheduler(schedule, this.life, { keepsAlive: !options.testing })
  }

  /** Restores and opens every task. Nothing is read before `read`. */
  async start(saved: SavedJob | undefined): Promise<void> {
    const states = await this.restore(saved, () => true)
    for (const { task } of this.network.loops) await this.life.guard(task.recover())
    for (const { task } of this.network.loops) await this.life.guard(task.open())
    for (const [node, dealer] of this.dealers)
      await this.life.guard(dealer.start(states.get(node.index), pastItsEnd(node, states)))
    this.scheduler.start()
  }

  /** For a job that had finished: repeats its last commits, and opens nothing. */
  async redoCommits(saved: SavedJob): Promise<void> {
    await this.restore(saved, (operator) => operator instanceof SinkOperator)
  }

  async read(): Promise<void> {
    // Calls restored to another task than their split must be out first, or they would be overtaken.
    if (this.rescaled) await this.scheduler.until(() => this.network.loops.every(({ task }) => !task.isWaiting()))
    this.pacer.holdAll = false
    this.scheduler.wake()
  }

  /** Resolves when nothing more can be done without new input or time. */
  settled(): Promise<void> {
    return this.scheduler.until(() => this.network.loops.every((loop) => loop.isSettled() && !loop.task.isWaiting()))
  }

  finished(): Promise<void> {
    return this.scheduler.until(() => this.hasFinished())
  }

  hasFinished(): boolean {
    return this.network.loops.every(({ task }) => task.hasFinished())
  }

  /** Stops the sources, and resolves when all that they gave has gone through. */
  async drain(): Promise<void> {
    const { loops } = this.network
    for (const dealer of this.dealers.values()) dealer.stop()
    for (const { task } of loops) task.stop()
    const sources = this.network.operators().filter((operator) => operator instanceof SourceOperator)
    const functions = sources.filter((source) => source instanceof FunctionSource)
    await this.life.unlessCut(Promise.all(functions.map((source) => source.abandonIfStuck())))
    const waits = (): boolean =>
      this.network.operators().some((operator) => !(operator instanceof SourceOperator) && operator.isWaiting())
    await this.scheduler.until(
      () => sources.every((source) => source.isDrained()) && loops.every((loop) => loop.isSettled()) && !waits(),
    )
  }

  /** Sends a barrier through the job, and resolves with what the tasks saved. One at a time. */
  async snapshot(barrier: Barrier): Promise<OperatorPart[]> {
    const snapshots = (this.snapshots = { begun: [] as Promise<OperatorPart[]>[], all: deferred() })
    for (const loop of this.network.loops) loop.inject(barrier)
    this.scheduler.wake()
    await this.life.unlessCut(snapshots.all.promise)
    const parts = (await this.life.guard(Promise.all(snapshots.begun))).flat()
    for (const node of divergentCopies(parts)) {
      const message =
        'has tasks whose copies of the broadcast state differ. All are saved, but results may depend on the task. ' +
        'Make processBroadcastElement() depend on its records alone: not on the clock, chance, the task or keyed state.'
      this.warnOnce(node, 'BROADCAST_DIVERGED', message)
    }
    return parts
  }

  async commit(id: number): Promise<void> {
    if (this.life.isCut()) throw this.reason()
    await Promise.all(this.network.loops.map(({ task }) => this.life.guard(task.commit(id))))
  }

  hasTwoPhaseSinks(): boolean {
    return this.network.operators().some((operator) => operator instanceof SinkOperator && operator.hasPhases())
  }

  tick(tick: Tick): void {
    // The test job's clock jumps, so the watermarks must be noted as they stood before the jump.
    if (this.options.testing) this.stalls.tick(0)
    for (const loop of this.network.loops) loop.tick(tick)
    this.stalls.tick(tick.elapsed)
  }

  /** State can be counted only while it is whole: not before the start is over, nor after a failure. */
  metrics({ withState } = { withState: true }): JobMetrics['operators'] {
    return operatorMetrics(this.network, withState)
  }

  /** The first reason counts. */
  cutShort(reason: unknown): void {
    this.hurried.resolve()
    this.halt(reason)
  }

  /** Why the attempt was cut short, if it was. */
  reason(): unknown {
    return this.life.reason()
  }

  wasCancelled(): boolean {
    return this.life.isCut() && !isLocated(this.reason())
  }

  fail(error: unknown): void {
    this.cutShort(locate(error, undefined))
  }

  /** Closes every operator. After a whole run an error in doing so is thrown; after a failure it is only reported. */
  async close(): Promise<void> {
    const whole = !this.life.isCut()
    this.halt(new TailraceError('JOB_ENDED', 'The job has ended.'))
    for (const dealer of this.dealers.values()) dealer.stop()
    this.reportDrops()
    await this.life.windDown(WIND_DOWN)

    const failures = await closeAll(this.network.operators(), this.hurried.promise)
    failures.slice(whole ? 1 : 0).forEach(reportCloseFailure)
    if (whole && failures.length > 0) throw failures[0]
  }

  private halt(reason: unknown): void {
    this.life.cut(reason)
    for (const { task } of this.network.loops) task.halt()
    this.scheduler.wake()
  }

  private async restore(
    saved: SavedJob | undefined,
    wanted: (operator: unknown) => boolean,
  ): Promise<Map<number, SavedState>> {
    if (saved === undefined) return new Map()
    const claims = claim(this.network.nodes, saved.manifest.operators, this.options.dropUnclaimedState)
    const states = new Map(Array.from(claims, ([index, operator]) => [index, saved.stateOf(operator)]))
    this.rescaled = [...claims].some(([index, { tasks }]) => tasks !== this.network.nodes[index].tasks)
    for (const { task } of this.network.loops) {
      await this.life.guard(
        task.restore((operator) => (wanted(operator) ? states.get(operator.node.index) : undefined)),
      )
    }
    return states
  }

  private round(): boolean {
    const { loops } = this.network
    let worked = false
    this.pacer.update()
    for (let i = 0; i < loops.length && !this.life.isCut(); i++) worked = loops[i].step() || worked
    return worked
  }

  private untilDeadline(): number {
    if (this.options.testing) return Infinity
    const deadlines = this.network.operators().map((operator) => operator.nextDeadline())
    return Math.min(...deadlines.filter((deadline) => !Number.isNaN(deadline))) - this.options.clock.now()
  }

  private snapshotBegun(parts: Promise<OperatorPart[]>): void {
    const { begun, all } = this.snapshots!
    this.life.guard(parts).catch((error: unknown) => this.life.isCut() || this.fail(error))
    if (begun.push(parts) === this.network.loops.length) all.resolve()
  }

  private warnOnce(node: PlannedNode, code: string, message: string): void {
    if (this.warned.has(`${node.index} ${code}`)) return
    this.warned.add(`${node.index} ${code}`)
    warn(code, `Operator '${node.label}' ${message}`)
  }

  private reportDrops(): void {
    for (const node of this.network.nodes) {
      const dropped = this.network
        .operatorsOf(node)
        .reduce((sum, { counters }) => sum + (counters.get('lateDropped') ?? 0), 0)
      if (dropped > 1) warn('LATE_RECORDS', `Operator '${node.label}' dropped ${dropped} late records in all.`)
    }
  }
}
