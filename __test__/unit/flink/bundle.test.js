// The files that go to a cluster must run there by themselves.
import { mkdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import test from 'ava'
import { bundle } from '../../../dist/hosts/flink/client/bundle.js'
import { temporaryFolder } from '../../support/folders.js'
import { startNode } from '../../support/processes.js'

function folderOf(t, files) {
  const folder = temporaryFolder(t)
  for (const [path, content] of files) {
    mkdirSync(dirname(join(folder, path)), { recursive: true })
    writeFileSync(join(folder, path), content)
  }
  return folder
}

const projectOf = (t, files) => folderOf(t, Object.entries(files))

function packageAt(path, code, dependencies = []) {
  const manifest = { dependencies: Object.fromEntries(dependencies.map((name) => [name, '*'])) }
  return { [`${path}/package.json`]: JSON.stringify(manifest), [`${path}/index.js`]: code }
}

test('a bundle runs without its project, and each package gets the versions that it had', async (t) => {
  const project = projectOf(t, {
    'src/job.ts': `#!/usr/bin/env node
      import { Time } from 'tailrace'
      import 'tailrace/postgres'
      import linked from '@scope/linked'
      import shared from 'shared'
      import { own } from 'workspace'
      import old from './old.cjs'
      console.log(JSON.stringify([Time.seconds(2) as number, linked, shared, own, old, import.meta.dirname]))`,
    'src/old.cjs': "module.exports = require('node:path').basename(__filename)",
    ...packageAt('node_modules/shared', "module.exports = 'shared 2'"),
    ...packageAt('node_modules/unused', ''),
    // As pnpm lays them out.
    ...packageAt(
      'node_modules/.store/node_modules/@scope/linked',
      "module.exports = [require('shared'), require('fs').readFileSync(__dirname + '/data.txt', 'utf8')]",
      ['shared', 'not-installed'],
    ),
    'node_modules/.store/node_modules/@scope/linked/data.txt': 'a file of its own',
    ...packageAt('node_modules/.store/node_modules/shared', "module.exports = 'shared 1'"),
    'workspace/package.json': '{ "main": "main.ts" }',
    'workspace/main.ts': "export const own: string = 'compiled'",
  })
  mkdirSync(join(project, 'node_modules/@scope'))
  symlinkSync(
    join(project, 'node_modules/.store/node_modules/@scope/linked'),
    join(project, 'node_modules/@scope/linked'),
  )
  symlinkSync(join(project, 'workspace'), join(project, 'node_modules/workspace'))

  const files = await bundle(join(project, 'src/job.ts'))
  for (const name of ['src', 'workspace', 'node_modules']) rmSync(join(project, name), { recursive: true })
  const { stdout, stderr } = await startNode(t, ['job.mjs'], { cwd: folderOf(t, files) }).ended
  t.is(stderr, '')
  t.deepEqual(JSON.parse(stdout), [
    2000,
    ['shared 1', 'a file of its own'],
    'shared 2',
    'compiled',
    'old.cjs',
    join(project, 'src'),
  ])

  const has = (part) => [...files.keys()].some((path) => path.includes(part))
  t.deepEqual(['/pg/', '/mysql2/', '/unused/', '/esbuild/', 'tailrace-kafka.'].filter(has), ['/pg/'])
})

test('an import that cannot be found is named', async (t) => {
  const project = projectOf(t, { 'job.js': "export const later = () => import('missing')" })
  await t.throwsAsync(bundle(join(project, 'job.js')), { message: /cannot be bundled .*Could not resolve "missing"/s })
})
