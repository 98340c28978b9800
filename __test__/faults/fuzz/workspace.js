// The folder of one seed, which run.js, life.js and the job's threads share.
import { appendFileSync, existsSync, readFileSync, unlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { linesOf } from '../../support/folders.js'

export const PLANNED_FAILURE = 'planned failure'

export class Workspace {
  constructor(folder) {
    this.output = join(folder, 'out')
    this.checkpoints = join(folder, 'state')
    this.planFile = join(folder, 'plan.json')
    this.notesFile = join(folder, 'notes')
    this.failureFile = join(folder, 'fail')
  }

  writePlan(plan) {
    writeFileSync(this.planFile, JSON.stringify(plan))
  }

  readPlan() {
    return JSON.parse(readFileSync(this.planFile, 'utf8'))
  }

  /** Notes say which faults took place, since a job may finish before its schedule does. */
  note(what) {
    appendFileSync(this.notesFile, `${what}\n`)
  }

  readNotes() {
    return existsSync(this.notesFile) ? linesOf(readFileSync(this.notesFile, 'utf8')) : []
  }

  requestFailure() {
    writeFileSync(this.failureFile, '')
  }

  /** True for one caller only, whichever thread it is on. */
  takeFailureRequest() {
    try {
      unlinkSync(this.failureFile)
      return true
    } catch {
      return false
    }
  }
}
