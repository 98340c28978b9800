// An oxlint plugin with one rule: imports in ts/ run down the layers. docs/architecture.md says what each folder holds.
import { dirname, join, relative, sep } from 'node:path'

/**
 * For a folder, its layers from the top down. A module may import from its own entry and from lower layers, but not
 * from the other entries of its layer. `*` stands for the folder's own files that are not named.
 */
const LAYERS = {
  ts: [
    ['*'],
    ['cli'],
    ['hosts'],
    ['streams'],
    ['job'],
    ['dashboard', 'inspect'],
    ['runtime'],
    ['exchange', 'checkpoint', 'monitor'],
    ['operators', 'connectors'],
    ['state', 'graph', 'patterns'],
    ['api', 'codec', 'native'],
    ['base'],
  ],
  'ts/hosts': [['flink', 'test', 'dry-run'], ['module'], ['threads'], ['*'], ['rpc']],
  'ts/runtime': [['local-deployment'], ['coordinator', 'executor'], ['task'], ['*']],
  'ts/operators': [['kinds', 'cep'], ['sources', 'sinks', 'windows', 'interval-join', 'broadcast'], ['*'], ['core']],
  'ts/connectors': [['files', 'kafka', 'mysql', 'postgres'], ['formats', 'sql'], ['*']],
  'ts/state': [['broadcast'], ['handles'], ['store']],
}

const root = join(import.meta.dirname, '../..')
const stepsTo = (file) =>
  relative(root, file)
    .replace(/\.[jt]s$/, '')
    .split(sep)

/** What is wrong with that import, if anything. Both paths are absolute. */
function problemWith(importer, imported) {
  const [from, to] = [stepsTo(importer), stepsTo(imported)]
  const fork = from.findIndex((step, depth) => step !== to[depth])
  const folder = from.slice(0, fork).join('/')
  const layers = LAYERS[folder]
  if (layers === undefined) return undefined

  const entryOf = (steps) => (steps.length > fork + 1 || layers.flat().includes(steps[fork]) ? steps[fork] : '*')
  const [own, other] = [entryOf(from), entryOf(to)]
  const depthOf = (entry) => layers.findIndex((layer) => layer.includes(entry))
  const unlisted = [own, other].find((entry) => depthOf(entry) < 0)
  if (unlisted !== undefined) return `${folder}/${unlisted} has no layer. Give it one in scripts/lint/layers.js.`
  if (own === other || depthOf(own) < depthOf(other)) return undefined
  return `${folder}/${from[fork]} must not import ${folder}/${to[fork]}, which is not below it in scripts/lint/layers.js.`
}

function create(context) {
  const check = ({ source }) => {
    if (typeof source?.value !== 'string' || !source.value.startsWith('.')) return
    const message = problemWith(context.filename, join(dirname(context.filename), source.value))
    if (message !== undefined) context.report({ node: source, message })
  }
  return {
    ImportDeclaration: check,
    ImportExpression: check,
    ExportAllDeclaration: check,
    ExportNamedDeclaration: check,
    TSImportType: check,
  }
}

export default { meta: { name: 'layers' }, rules: { 'no-upward-import': { create } } }
