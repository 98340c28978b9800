import { execFileSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import test from 'ava'
import { buildSync } from 'esbuild'

const PROGRAM = `
  import { specializer } from './specialize.js'
  const twice = (number) => 2 * number
  const make = specializer({ twice }, ({ twice }, offset) => ({
    apply(numbers) {
      return [...numbers].map((number) => twice(number) + ({ ...numbers }.offset ?? offset))
    },
    isCopy() {
      return new Error().stack.split('\\n')[1].includes('eval at')
    },
  }))
  console.log(JSON.stringify([make(1).apply([1, 2]), make(10).apply([1, 2]), make(0).isCopy()]))`

function run(bundling, flags = []) {
  const resolveDir = fileURLToPath(new URL('../../../dist/codec', import.meta.url))
  const { outputFiles } = buildSync({
    stdin: { contents: PROGRAM, resolveDir },
    bundle: true,
    write: false,
    ...bundling,
  })
  return JSON.parse(execFileSync(process.execPath, flags, { input: outputFiles[0].text, encoding: 'utf8' }))
}

const RESULTS = [
  [3, 5],
  [12, 14],
]

test('a template is copied in a package that was bundled and minified', (t) => {
  t.deepEqual(run({ minify: true, keepNames: true }), [...RESULTS, true])
})

test('the template itself runs where its text calls helpers of a compiler', (t) => {
  t.deepEqual(run({ target: 'es2016' }), [...RESULTS, false])
})

test('the template itself runs where code generation is disallowed', (t) => {
  t.deepEqual(run({}, ['--disallow-code-generation-from-strings']), [...RESULTS, false])
})
