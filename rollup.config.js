// Joins what tsc wrote into a few files. Node takes longer to load the many modules than a small job takes to run.
import { isAbsolute, resolve } from 'node:path'
import { page } from './scripts/bundle-page.js'

/** An entry and all that it imports statically. */
function closureOf(entry, getModuleInfo) {
  const found = new Set([resolve(entry)])
  for (const id of found) for (const imported of getModuleInfo(id).importedIds) found.add(imported)
  return found
}

let closures

/**
 * What every job loads is one chunk. Left alone, rollup would cut it up by what each lazy module uses of it. Only what
 * must work without the addon stays apart.
 */
function manualChunks(id, { getModuleInfo }) {
  closures ??= ['index', 'cli/main', 'register'].map((entry) => closureOf(`dist/${entry}.js`, getModuleInfo))
  const [job, ...withoutAddon] = closures
  if (job.has(id)) return withoutAddon.some((closure) => closure.has(id)) ? 'base' : 'engine'
}

const library = {
  input: {
    index: 'dist/index.js',
    testing: 'dist/testing.js',
    cep: 'dist/cep.js',
    register: 'dist/register.js',
    mysql: 'dist/connectors/mysql/index.js',
    postgres: 'dist/connectors/postgres/index.js',
    kafka: 'dist/connectors/kafka/index.js',
    cli: 'dist/cli/main.js',
    // Loaded by their paths.
    worker: 'dist/hosts/threads/worker.js',
    'flink-process': 'dist/cli/flink-process.js',
    internals: 'dist/internals.js',
    'typescript-hooks': 'dist/hosts/typescript-hooks.js',
  },
  external: (id) => !id.startsWith('.') && !id.startsWith('dist/') && !isAbsolute(id),
  // Two folders deep, like the modules that find package.json and the addon from their own place.
  output: { dir: 'dist/bundle', chunkFileNames: 'chunk-[name].js', manualChunks },
  onwarn: (warning, warn) => warning.code === 'CIRCULAR_DEPENDENCY' || warn(warning),
}

export default [library, page]
