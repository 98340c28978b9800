// `node --import tailrace/register` loads .ts files as `tailrace run` does, for tests and scripts.
import { supportTypeScript } from './hosts/load-module.js'

await supportTypeScript()
