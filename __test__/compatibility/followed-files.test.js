import { cpSync } from 'node:fs'
import test from 'ava'
import { temporaryFolder } from '../support/folders.js'
import { FollowingJob } from '../support/following.js'
import { appendToFiles, FIXTURE, writeFiles } from './followed-files.js'

test('a released checkpoint of followed files goes on where it was, with other inodes and in another folder', async (t) => {
  const [root, run] = [temporaryFolder(t), new FollowingJob(t)]
  cpSync(FIXTURE, run.directory, { recursive: true })
  const paths = writeFiles(root)
  appendToFiles(root)
  await run.start(paths)
  await run.read(4)
  await run.stop()
  t.deepEqual(run.records.toSorted(), ['+logs/empty.log', '+logs/long.log', '+logs/short.log', 'half+named.log'])
})
