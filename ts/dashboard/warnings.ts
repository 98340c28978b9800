import type { Problem, Watched } from '../monitor/view.js'

const MAX_WARNINGS = 30

/** The latest of tailrace's warnings in this process. A restart's warning includes the failure that caused it. */
export class Warnings {
  private readonly kept: Problem[] = []

  constructor() {
    process.on('warning', this.note)
  }

  /** The same job, with the warnings among its problems. */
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
    if (this.kept.push({ at: Date.now(), kind, message }) > MAX_WARNINGS) this.kept.shift()
  }
}
