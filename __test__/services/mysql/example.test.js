import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import test from 'ava'
import { linesOf, root } from '../../support/folders.js'
import { startTailrace } from '../../support/processes.js'
import { database } from '../../support/sql/databases.js'

const db = await database('mysql')

test('enrich-mysql follows an UPDATE, a DELETE and an INSERT', async (t) => {
  await db.sql(readFileSync(join(root, 'examples/enrich-mysql/user_info.sql'), 'utf8'))
  t.teardown(() => db.sql('DROP TABLE user_info'))
  const run = startTailrace(t, ['run', 'examples/enrich-mysql/job.ts'])
  const brief = ({ userId, name, age }) => `${userId}: ${name}, ${age}`
  const seen = () => [...new Set(linesOf(run.stdout).map((line) => brief(JSON.parse(line))))]

  await run.until(() => seen().length >= 3)
  t.deepEqual(seen(), ['user-1: User One, 29', 'user-2: User Two, 41', 'user-3: null, null'])
  await db.sql(`UPDATE user_info SET age = 30 WHERE user_id = 'user-1'; DELETE FROM user_info WHERE user_id = 'user-2';
    INSERT INTO user_info VALUES ('user-3', 'User Three', 23)`)
  await run.until(() => seen().length >= 6)
  t.deepEqual(seen().slice(3).toSorted(), ['user-1: User One, 30', 'user-2: null, null', 'user-3: User Three, 23'])

  run.child.kill('SIGINT')
  t.like(await run.ended, { code: 0 })
})
