import type { Command } from '../command.js'
import { init } from './init.js'
import { inspect } from './inspect.js'
import { run } from './run.js'
import { savepoint } from './savepoint.js'

/** In the order of the help. */
export const COMMANDS: readonly Command[] = [
  // Each has a file in this folder.
  run,
  init,
  savepoint,
  inspect,
]
