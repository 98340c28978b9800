// Rollup's configuration for the dashboard's page, which holds all that it needs and so works offline.
import { readFileSync } from 'node:fs'

const SOURCES = 'ts/dashboard/page'
const LIBRARIES = { '@dagrejs/dagre': 'dist/dagre.esm.js', uplot: 'dist/uPlot.esm.js' }
/** Dagre's file has graphlib in it. */
const LICENSED = [...Object.keys(LIBRARIES), '@dagrejs/graphlib']

const read = (path) => readFileSync(path, 'utf8')
const styles = [
  'node_modules/uplot/dist/uPlot.min.css',
  ...['page', 'graph', 'panels'].map((name) => `${SOURCES}/${name}.css`),
]

export const page = {
  input: { page: 'dist/dashboard/page/main.js' },
  output: {
    dir: 'dist/bundle/dashboard',
    banner: () => LICENSED.map((name) => `/*! ${name}\n\n${read(`node_modules/${name}/LICENSE`)}*/`).join('\n'),
  },
  plugins: [
    {
      name: 'page',
      resolveId: (id) => (id in LIBRARIES ? `node_modules/${id}/${LIBRARIES[id]}` : null),
      generateBundle() {
        const emit = (fileName, source) => this.emitFile({ type: 'asset', fileName, source })
        for (const name of ['index.html', 'icon.svg']) emit(name, read(`${SOURCES}/${name}`))
        emit('page.css', styles.map(read).join('\n'))
      },
    },
  ],
}
