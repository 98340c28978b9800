// Needs Linux, and the right to make a user namespace.
import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import test from 'ava'
import { moduleAt, temporaryFolder } from '../../support/folders.js'

for (const place of ['checkpoints', 'output']) {
  test(`a full disk under the ${place} fails the job, which goes on exactly when there is room`, async (t) => {
    const script = [process.execPath, moduleAt('full-disk'), temporaryFolder(t), place]
    const { stdout } = await promisify(execFile)('unshare', ['--user', '--map-root-user', '--mount', ...script])
    t.regex(stdout, new RegExp(`/${place}.*no space left on device`, 'i'))
  })
}
