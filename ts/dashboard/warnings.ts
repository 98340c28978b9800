import type { Problem, Watched } from '../monitor/view.js'

const KEPT = 30

/** The latest of tailrace's warnings in this process. That of a restart has the failure in it. */
export class Warnings {
  private readonly kept: Problem[] = []

  constructor() {
    process.on('warning', this.note)
  }

  /** The same job, with these among its problems. */
  addedTo(job: Watched): Watched {
    return {
      broadcastStates: () => job.broadcastStates(),
      lookUp: (text) => job.lookUp(text),
      view: async () => {
        const view = await job.view()
        return { ...view, problems: [...view.problems, ...this.kept].sort((a, b) => a.at - b.at) }
      },
    }
  }

  stop(): void {
    process.off('warning', this.note)
  }

  private readonly note = ({ name, code, message }: NodeJS.ErrnoException): void => {
    if (name !== 'TailraceWarning') return
    const kind = code === 'TAILRACE_RESTART' ? 'failure' : 'warning'
    if (this.kept.push({ at: Date.now(), kind, message }) > KEPT) this.kept.shift()
  }
}
