// npm runs this for `npm install` and `npm pack` in a clone, and twice for an install from a git URL. It is in the package
// too, since npm also runs it in an installed copy that a project links to; there it has nothing to build.
import { existsSync } from 'node:fs'

if (existsSync(new URL('build.js', import.meta.url))) await import('./build.js')
