import { Queue } from '../../base/queue.js'

type Step = () => void

/**
 * What an operator has left to do because it has emitted enough for one turn: the rest of a loop, and behind that the
 * input that has come since. Its task resumes it when there is room downstream. A checkpoint cannot hold it, and waits.
 *
 * An example. A flatMap is amid the generator of record 3 of a batch. It suspends the rest of the generator, and then
 * its loop over the batch suspends records 4 and on. A watermark comes, and queues. If the generator is resumed and is
 * suspended again, its rest still comes first.
 */
export class SuspendedWork {
  /** Suspended since the last `next`, first to last. They are all that is left of that step, so they come first. */
  private readonly latest: Step[] = []
  /** The next is at the end. */
  private readonly earlier: Step[] = []
  private readonly input = new Queue<Step>()
  private count = 0

  isEmpty(): boolean {
    return this.count === 0
  }

  /** Adds to what is left of the step or input that is under way. */
  addRest(step: Step): void {
    this.latest.push(step)
    this.count++
  }

  addInput(step: Step): void {
    this.input.push(step)
    this.count++
  }

  /** Takes the next step. There must be one. */
  next(): Step {
    while (this.latest.length > 0) this.earlier.push(this.latest.pop()!)
    this.count--
    return this.earlier.pop() ?? this.input.shift()!
  }
}
