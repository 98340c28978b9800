// What a job on a cluster starts from: nothing, a savepoint or checkpoint of Flink's, or one of a local run.
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { basename, dirname, join, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { globSync } from 'tinyglobby'
import { UsageError } from '../../../base/errors.js'
import { SavedJob } from '../../../checkpoint/parts.js'
import { assignState } from '../../../checkpoint/state-assignment.js'
import { encodeValue } from '../../../codec/document.js'
import type { Plan } from '../../../graph/planned.js'
import { keyGroupsFor, type Settings } from '../../../job/settings.js'
import { type Part, readSavepoint, type StoredCheckpoint, writeSavepoint } from '../../../native/checkpoints.js'
import { pinnedTo } from '../cluster/saved-state.js'
import { FILES, type JobDescriptor } from '../job-descriptor.js'
import type { Files } from './bundle.js'

/** Flink's checkpoints and savepoints each have this file. */
const METADATA = '_metadata'

export interface InitialState extends Pick<JobDescriptor, 'startsFrom' | 'keyGroups'> {
  /** For Flink to restore. */
  readonly savepointPath?: string
  /** For the jar. */
  readonly files: Files
}

/** A location as Flink takes it. A plain path must lead to the same folder on all machines of the cluster. */
export function uriOf(location: string): string {
  return /^[a-z][a-z\d+.-]+:/i.test(location) ? location : `file://${resolve(location)}`
}

function localPathOf(location: string): string | undefined {
  const uri = uriOf(location)
  if (uri !== location) return resolve(location)
  return uri.startsWith('file:') ? fileURLToPath(uri) : undefined
}

export async function initialState(plan: Plan, settings: Settings): Promise<InitialState> {
  const { restoreFrom, directory } = settings
  const fresh = { keyGroups: keyGroupsFor(settings, undefined), files: new Map() }
  if (directory !== undefined) refuseToRepeat(directory, restoreFrom)
  if (restoreFrom === undefined) return { ...fresh, startsFrom: 'nothing' }
  const path = localPathOf(restoreFrom)
  // A path that this machine does not have may still exist on the cluster.
  if (path === undefined || !existsSync(path) || basename(path) === METADATA || existsSync(join(path, METADATA)))
    return { ...fresh, startsFrom: 'Flink savepoint', savepointPath: uriOf(restoreFrom) }
  if (/^chk-\d+$/.test(basename(path)) && newestIn(path, ['*.manifest']) === undefined) {
    throw new UsageError(
      'RESTORE_REFUSED',
      `${restoreFrom} has no file ${METADATA}, so Flink never completed that checkpoint. Give the last one that has.`,
    )
  }
  const checkpoint = readSavepoint(path)
  try {
    return await fromLocal(checkpoint, plan, settings)
  } finally {
    checkpoint.release()
  }
}

/** A local run would resume from what its directory holds. Flink would start from before that, and repeat the output. */
function refuseToRepeat(directory: string, restoreFrom: string | undefined): void {
  const newest = newestIn(directory, ['*.manifest', `*/${METADATA}`, `*/chk-*/${METADATA}`])
  if (newest === undefined) return
  let held = 'the state of an earlier run'
  if (restoreFrom !== undefined) {
    const given = newestIn(restoreFrom.replace(/\/_metadata$/, ''), ['*.manifest', METADATA])
    if (given === undefined || given.savedAt >= newest.savedAt) return
    held = `newer state than ${restoreFrom}`
  }
  throw new UsageError(
    'RESTORE_REFUSED',
    `The checkpoint directory ${directory} holds ${held}, and on Flink a job does not resume by itself. Once the run ` +
      `that wrote it has ended, go on with --restore-from ${newest.folder}. To ignore that state, give an empty directory.`,
  )
}

/** The last complete checkpoint in a job's own folder, if this machine sees that. */
export function lastCheckpointIn(location: string): string | undefined {
  return newestIn(location, [`chk-*/${METADATA}`])?.folder
}

/** Undefined also if this machine cannot see the location. */
function newestIn(location: string, patterns: string[]): { folder: string; savedAt: number } | undefined {
  const cwd = localPathOf(location)
  if (cwd === undefined || !existsSync(cwd)) return undefined
  return globSync(patterns, { cwd, absolute: true })
    .map((file) => ({ folder: dirname(file), savedAt: statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? 0 }))
    .toSorted((a, b) => b.savedAt - a.savedAt)[0]
}

/** State is assigned to operators here, where the job's code looks as it did to the run that saved it. */
async function fromLocal(checkpoint: StoredCheckpoint, { nodes }: Plan, settings: Settings): Promise<InitialState> {
  const { manifest } = new SavedJob(checkpoint)
  const keyGroups = keyGroupsFor(settings, manifest.keyGroups)
  const assignments = [...assignState(nodes, manifest.operators, settings.dropUnclaimedState)]
  const newIds = new Map(assignments.map(([index, { id }]) => [id, nodes[index].identity.id]))
  const operators = assignments.map(([, operator]) => pinnedTo(operator, newIds.get(operator.id)!))

  const parts: Part[] = [{ name: 'job', mode: 'blob', bytes: encodeValue({ ...manifest, operators }) }]
  for (const { name, mode } of checkpoint.list()) {
    const [id, ...rest] = name.split('/')
    if (newIds.has(id)) parts.push({ name: [newIds.get(id), ...rest].join('/'), mode, bytes: checkpoint.read(name)! })
  }
  const folder = mkdtempSync(join(tmpdir(), 'tailrace-'))
  try {
    await writeSavepoint(folder, checkpoint.id, parts)
    const files: Files = new Map(
      readdirSync(folder).map((name) => [`${FILES.savepoint}/${name}`, readFileSync(join(folder, name))]),
    )
    return { startsFrom: 'local savepoint', keyGroups, files }
  } finally {
    rmSync(folder, { recursive: true })
  }
}
