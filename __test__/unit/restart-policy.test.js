// Which of the addon's failures count as a full disk.
import { symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import test from 'ava'
import { RestartPolicy } from '../../dist/job/restarts.js'
import { writeSavepoint } from '../../dist/native/checkpoints.js'
import { temporaryFolder } from '../support/folders.js'

const onLinux = process.platform === 'linux' ? test : test.skip
const noteAfter = (cause) =>
  new RestartPolicy(undefined, 3, 0).after(new Error('Failed.', { cause }), { hasAdvanced: false }).note
const failureIn = (t, directory) =>
  t.throwsAsync(writeSavepoint(directory, 1, [{ name: 'a', mode: 'blob', bytes: new Uint8Array(10) }]), {
    code: 'TAILRACE_CHECKPOINT_IO',
    name: 'TailraceError',
  })

onLinux('a full disk is known whatever its message says', async (t) => {
  const directory = temporaryFolder(t)
  symlinkSync('/dev/full', join(directory, 'savepoint.pending'))
  const error = await failureIn(t, directory)
  error.message = 'Cannot write.'
  t.is(noteAfter(error), 'until the disk has room')
})

test('a message that reads like that of a full disk does not make one', async (t) => {
  const file = join(temporaryFolder(t), '(os error 28)')
  writeFileSync(file, '')
  t.is(noteAfter(await failureIn(t, join(file, 'savepoint'))), '1 of 3')
})
