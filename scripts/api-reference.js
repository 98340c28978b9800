// Writes docs/api.md from the declarations in dist/, for each entry point in package.json. With --check it only compares.
//
// It relies on the form in which tsc writes declarations: each begins at the margin, after its comment if it has one.
import { readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'

process.chdir(join(import.meta.dirname, '..'))
const PAGE = 'docs/api.md'

const DECLARATION =
  /^(?:(\/\*\*(?:(?!\*\/)[^])*\*\/)\n)?(export )?(?:declare )?((?:abstract )?(?:class|interface|type|function|const) (\w+).*(?:\n[ }].*)*)/gm
const LINK = /^(import|export) (?:type )?\{([^}]*)\}(?: from '(\.[^']*)\.js')?;/gm
const INLINE_IMPORT = /import\(["'](\.[^"']*)\.js["']\)\.(\w+)/g

function moduleAt(path) {
  const text = readFileSync(path, 'utf8')
  const declarations = Array.from(text.matchAll(DECLARATION), ([, comment, exported, code, name]) => {
    return { path, name, comment, code, isExported: exported !== undefined }
  })
  const links = [...text.matchAll(LINK)].flatMap(([, verb, names, from]) =>
    (names.match(/\w+(?=\s*(,|$))/g) ?? []).map((name) => {
      return { name, from: from && join(dirname(path), `${from}.d.ts`), isExported: verb === 'export' }
    }),
  )
  for (const [, from, name] of text.matchAll(INLINE_IMPORT))
    links.push({ name, from: join(dirname(path), `${from}.d.ts`), isExported: false })
  return { declarations, links }
}

/** A name may have several: a function's overloads, or an interface and a constant. */
function declarationsOf(name, path) {
  const { declarations, links } = moduleAt(path)
  const own = declarations.filter((declaration) => declaration.name === name)
  const link = links.find((other) => other.name === name && other.from !== undefined)
  return own.length > 0 || link === undefined ? own : declarationsOf(name, link.from)
}

function exportsOf(path) {
  const { declarations, links } = moduleAt(path)
  const names = new Set([...links, ...declarations].filter(({ isExported }) => isExported).map(({ name }) => name))
  return Array.from(names, (name) => {
    const found = declarationsOf(name, path)
    if (found.length === 0) throw new Error(`${path} exports ${name}, whose declaration was not found.`)
    return found
  })
}

/** The types that the given ones mention, and that no entry point exports. */
function helpersOf(entries, known) {
  const helpers = []
  const pending = entries.flat()
  for (const { code, path } of pending) {
    const uncommented = shownCode(code).replace(/\/\*\*[^]*?\*\//g, '')
    for (const name of uncommented.match(/\b[A-Z]\w+/g) ?? []) {
      const found = declarationsOf(name, path)
      if (found.length === 0 || known.has(idOf(found))) continue
      known.add(idOf(found))
      helpers.push(found)
      pending.push(...found)
    }
  }
  return helpers
}

const idOf = ([{ path, name }]) => `${path} ${name}`

function shownCode(code) {
  return code
    .replace(/^( *\/\*\*.*\*\/\n)? *(#private|private |protected ).*\n/gm, '')
    .replace(INLINE_IMPORT, '$2')
    .replace(/^ +/gm, (indent) => ' '.repeat(Math.ceil(indent.length / 2)))
    .replace(/;$/gm, '')
}

function section(declarations, note = '') {
  const prose = declarations.flatMap(
    ({ comment }) =>
      comment
        ?.slice(3, -2)
        .replace(/^ \* ?/gm, '')
        .trim() ?? [],
  )
  const code = declarations.map((declaration) => shownCode(declaration.code)).join('\n')
  return [`### ${declarations[0].name}`, note, ...prose, `\`\`\`typescript\n${code}\n\`\`\``]
    .filter(Boolean)
    .join('\n\n')
}

const { name: packageName, exports } = JSON.parse(readFileSync('package.json', 'utf8'))
const entryPoints = Object.entries(exports)
  .filter(([, target]) => target.types !== undefined)
  .map(([subpath, { types }]) => ({ title: packageName + subpath.slice(1), entries: exportsOf(join(types)) }))
  .filter(({ entries }) => entries.length > 0)
const known = new Set(entryPoints.flatMap(({ entries }) => entries.map(idOf)))

const chapters = entryPoints.flatMap(({ title, entries }) => {
  const sorted = entries.toSorted(([a], [b]) => a.name.localeCompare(b.name, 'en'))
  const helpers = helpersOf(sorted, known).map((helper) => section(helper, 'Not exported.'))
  return [`## ${title}`, ...sorted.map((entry) => section(entry)), ...helpers]
})
const intro = `\`npm run docs\` writes this page from the source. Times and durations are in milliseconds.

${entryPoints.map(({ title }) => `- [${title}](#${title.replace('/', '')})`).join('\n')}`
const text = `${['# API reference', intro, ...chapters].join('\n\n')}\n`

if (!process.argv.includes('--check')) writeFileSync(PAGE, text)
else if (readFileSync(PAGE, 'utf8') !== text) {
  console.error(`${PAGE} is out of date. Run: npm run docs`)
  process.exitCode = 1
}
