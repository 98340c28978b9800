// Joins what tsc wrote into a few files. Node takes longer to load the many modules than a small job takes to run.
import { isAbsolute } from 'node:path'
import { page } from './scripts/bundle-page.js'

const library = {
  input: {
    index: 'dist/index.js',
    testing: 'dist/testing.js',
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
  output: { dir: 'dist/bundle', chunkFileNames: 'chunk-[name].js' },
  onwarn: (warning, warn) => warning.code === 'CIRCULAR_DEPENDENCY' || warn(warning),
}

export default [library, page]
