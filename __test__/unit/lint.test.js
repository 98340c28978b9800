// The rules of scripts/lint, with the project's configuration on a small tree.
import { cpSync, mkdirSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import test from 'ava'
import { root, temporaryFolder } from '../support/folders.js'
import { startNode } from '../support/processes.js'

/** `files` are in ts/. Resolves to oxlint's exit code, and a line for each rule that a file breaks. */
async function lint(t, files) {
  const cwd = temporaryFolder(t)
  // The layers rule finds the root from its own place, so it must be a copy and not a link.
  for (const path of ['package.json', '.oxlintrc.json', 'scripts/lint'])
    cpSync(join(root, path), join(cwd, path), { recursive: true })
  for (const [name, text] of Object.entries(files)) {
    const path = join(cwd, 'ts', name)
    mkdirSync(dirname(path), { recursive: true })
    writeFileSync(path, text)
  }
  const oxlint = join(root, 'node_modules/oxlint/bin/oxlint')
  const { code, stdout } = await startNode(t, [oxlint, '--format', 'json', 'ts'], { cwd }).ended
  return [
    code,
    ...JSON.parse(stdout)
      .diagnostics.map(({ filename, code: rule }) => `${filename} ${rule}`)
      .toSorted(),
  ]
}

const LEAF = 'export class Other {}'
const IMPORTS = {
  values: (path) => `import { Other as Imported } from '${path}'\nexport class Other { make = () => new Imported() }`,
  types: (path) => `import type { Other as Imported } from '${path}'\nexport class Other { made?: Imported }`,
}

for (const [kind, importing] of Object.entries(IMPORTS)) {
  test(`the lint passes a downward import of ${kind}`, async (t) => {
    t.deepEqual(await lint(t, { 'cli/high.ts': importing('../base/low.js'), 'base/low.ts': LEAF }), [0])
  })

  test(`the lint fails on an upward import of ${kind}`, async (t) => {
    const files = { 'base/low.ts': importing('../cli/high.js'), 'cli/high.ts': LEAF }
    t.deepEqual(await lint(t, files), [1, 'ts/base/low.ts layers(no-upward-import)'])
  })

  test(`the lint fails on a cycle of ${kind} within a folder`, async (t) => {
    const files = { 'base/a.ts': importing('./b.js'), 'base/b.ts': importing('./a.js') }
    t.deepEqual(await lint(t, files), [1, 'ts/base/a.ts import(no-cycle)', 'ts/base/b.ts import(no-cycle)'])
  })
}

test('the lint fails on a template that would not work when it is compiled on its own', async (t) => {
  const using = (template) => `const LIMIT = 1\nexport const make = specializer({ LIMIT }, ${template})`
  const files = {
    'base/good.ts': using('({ LIMIT }) => ({ isOver(count: number) { return Math.abs(count) > LIMIT } })'),
    'base/named.ts': using('({ LIMIT }) => ({ isOver: (count: number) => count > LIMIT })'),
    'base/outer.ts': using('() => (count: number) => count > LIMIT'),
  }
  const broken = ['named', 'outer'].map((name) => `ts/base/${name}.ts templates(self-contained)`)
  t.deepEqual(await lint(t, files), [1, ...broken])
})
