// Runs the Rust tests and then the JavaScript tests, and ends with one line of totals.
import { stripVTControlCharacters } from 'node:util'
import { $, path } from 'zx'

const run = $({ cwd: path.join(import.meta.dirname, '..'), preferLocal: true, nothrow: true, quiet: true })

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
const javaScript = await count(
  run`ava`,
  /^ {2}(\d+) tests? passed$/gm,
  /^ {2}(\d+) (?:(?:tests?|hooks?) failed|uncaught exceptions?|unhandled rejections?|tests? remained pending.*)$/gm,
)

const failed = rust.failed + javaScript.failed
console.log(`\n${rust.passed + javaScript.passed} passed, ${failed} failed`)
process.exitCode = failed === 0 ? 0 : 1
