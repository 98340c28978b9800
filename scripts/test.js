// Runs the Rust tests and then the JavaScript tests, and ends with one line of totals.
import { stripVTControlCharacters } from 'node:util'
import { $, glob, path } from 'zx'
import { suiteList } from './test/suites.js'

const root = path.join(import.meta.dirname, '..')
const run = $({ cwd: root, preferLocal: true, nothrow: true, quiet: true })

async function count(command, passedPattern, failedPattern) {
  command.stdout.pipe(process.stdout)
  command.stderr.pipe(process.stderr)
  const { ok, stdout } = await command
  const text = stripVTControlCharacters(stdout)
  const total = (pattern) => [...text.matchAll(pattern)].reduce((sum, [, number]) => sum + Number(number), 0)
  // A runner that broke down, as on a compile error, has failed even if it counted no failure.
  return { passed: total(passedPattern), failed: Math.max(total(failedPattern), ok ? 0 : 1) }
}

const rust = await count(
  run`cargo test --workspace --no-fail-fast`,
  /^test result: .* (\d+) passed/gm,
  /^test result: .* (\d+) failed/gm,
)
const quickTests = await glob(['__test__/**/*.test.js', '!__test__/{services,faults/slow}/**'], { cwd: root })
const javaScript = await count(
  run`ava ${quickTests}`,
  /^ {2}(\d+) tests? passed$/gm,
  /^ {2}(\d+) (?:(?:tests?|hooks?) failed|uncaught exceptions?|unhandled rejections?|tests? remained pending.*)$/gm,
)

console.log(`\nLeft out, as they need a server or a browser: npm run test:service -- NAME\n${suiteList()}`)
console.log('Left out, as they are slow: npm run test:faults')

const failed = rust.failed + javaScript.failed
console.log(`\n${rust.passed + javaScript.passed} passed, ${failed} failed`)
process.exitCode = failed === 0 ? 0 : 1
