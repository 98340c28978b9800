// Runs the tests in __test__/services/NAME, after installing and starting what they need. FILEs take the folder's place.
import { runCommand } from '../commands.js'
import { suiteList, SUITES } from './suites.js'

const [name, ...args] = process.argv.slice(2)
if (!Object.hasOwn(SUITES, name)) {
  if (name !== undefined) console.error(`There is no suite '${name}'.\n`)
  console.error(`usage: npm run test:service -- NAME [FILE...] [AVA_FLAG...]\n${suiteList()}`)
  process.exit(2)
}

const { within, flags, also = [], afterwards } = SUITES[name]
const hasFiles = args.some((word) => word.includes('__test__/'))
const files = hasFiles ? [] : [name, ...also].map((path) => `__test__/services/${path}`)

await import('../setup.js')
const code = await runCommand([...within, 'ava', ...flags, ...files, ...args])
process.exitCode = code === 0 && afterwards !== undefined && args.length === 0 ? await runCommand(afterwards) : code
