// Writes the manual's generated pages from the build in dist/. With --check it only compares.
import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { apiPage } from './reference/api.js'
import { codeMismatches, errorsPage } from './reference/errors.js'

process.chdir(join(import.meta.dirname, '..'))

const problems = codeMismatches()
for (const [page, text] of Object.entries({ 'docs/api.md': `${apiPage()}\n`, 'docs/errors.md': `${errorsPage()}\n` })) {
  if (!process.argv.includes('--check')) writeFileSync(page, text)
  else if (!existsSync(page) || readFileSync(page, 'utf8') !== text)
    problems.push(`${page} is out of date. Run: npm run docs`)
}
for (const problem of problems) console.error(problem)
process.exitCode = problems.length === 0 ? 0 : 1
