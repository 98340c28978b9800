// A source function that replays, before a function that holds records back in operator state. Each number must come out once.
// The arguments are a folder, and how far to count. With a third the input does not end, but waits to be stopped.
import { appendFileSync } from 'node:fs'
import { join } from 'node:path'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { defineJob, fileSink, lines, ListStateDescriptor, ProcessFunction, RichSourceFunction } from 'tailrace'

const HELD_AT_MOST = 7
/** Every task gets one at the end, and lets go of what it holds. */
const FLUSH = 'flush'

class Numbers extends RichSourceFunction {
  constructor(length, waits) {
    super()
    this.length = length
    this.waits = waits
  }

  initializeState(ctx) {
    this.position = ctx.getListState(new ListStateDescriptor('next'))
    this.next = this.position.get()[0] ?? 0
  }

  async run(ctx) {
    while (this.next < this.length && !ctx.signal.aborted) {
      ctx.collect(this.next++)
      await (this.next % 50 === 0 ? ctx.sleep(1) : ctx.ready())
    }
    while (this.waits && !ctx.signal.aborted) await ctx.sleep(1000)
    if (!ctx.signal.aborted) for (let task = 0; task < 4; task++) ctx.collect(`${FLUSH}${task}`)
  }

  async snapshotState() {
    const { next } = this
    await nextTurn()
    this.position.update([next])
  }
}

class Batcher extends ProcessFunction {
  constructor(folder) {
    super()
    this.folder = folder
  }

  initializeState(ctx) {
    this.held = ctx.getListState(new ListStateDescriptor('held'))
    this.tasks = ctx.getUnionListState(new ListStateDescriptor('tasks'))
    this.savedTasks = this.tasks.get().join('')
  }

  open(runtime) {
    runtime.gauge('savedTasks', () => this.savedTasks.length)
    runtime.gauge('broken', () => this.missing.length)
    this.sizes = runtime.histogram('sizes')
    this.note(`open '${this.savedTasks}'`)
  }

  processElement(record, _ctx, out) {
    const isNumber = typeof record === 'number'
    if (isNumber) this.held.add(record)
    if (isNumber && this.held.get().length <= HELD_AT_MOST) return
    this.sizes.update(this.held.get().length)
    for (const number of this.held.get()) out.collect(number)
    this.held.clear()
  }

  snapshotState(id) {
    this.tasks.update([this.getRuntimeContext().taskIndex])
    this.note(`snapshot ${id}`)
  }

  notifyCheckpointComplete(id) {
    this.note(`complete ${id}`)
  }

  note(line) {
    appendFileSync(join(this.folder, `task-${this.getRuntimeContext().taskIndex}`), `${line}\n`)
  }
}

export default defineJob((env, [folder, length, waits]) => {
  env
    .addSource(new Numbers(Number(length), waits !== undefined))
    .uid('numbers')
    .partitionCustom((record, tasks) => Number(String(record).replace(FLUSH, '')) % tasks)
    .process(new Batcher(folder))
    .name('batcher')
    .shuffle()
    .connect(env.fromData([]).uid('none').rescale())
    .map(String, String)
    .global()
    .sinkTo(fileSink(join(folder, 'out'), lines()))
    .uid('out')
})
