// Runs a job module as the threads host does, an executor for each task with ports between them, but on this thread.
// So its functions can close over a test's variables.
import {
  buildPlans,
  linkOver,
  LocalDeployment,
  Executor,
  startModule,
  SystemClock,
} from '../../dist/bundle/internals.js'

class LinkedDeployment extends LocalDeployment {
  constructor(plans, credits) {
    super(plans)
    this.credits = credits
  }

  executors(options, coordinator) {
    const links = this.plans.map(() => new Map())
    return this.plans.map((plan, task) => {
      for (let other = task + 1; other < links.length; other++) {
        const { port1, port2 } = new MessageChannel()
        links[task].set(other, linkOver(port1))
        links[other].set(task, linkOver(port2))
      }
      const plans = new Map([[task, plan]])
      return new Executor(
        options,
        { plans, links: links[task], clock: new SystemClock(), credits: this.credits },
        coordinator,
      )
    })
  }
}

/** `credits` sets the size of every channel. */
export function startOnThisThread(module, { credits, ...given } = {}) {
  return startModule(module, given, async ({ job, args, options }, parallelism) => ({
    build: async () =>
      new LinkedDeployment(await buildPlans((env) => job.build(env, [...args]), parallelism, options), credits),
  }))
}
