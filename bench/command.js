// What the commands of the benchmark share.
import { readFileSync } from 'node:fs'
import { parseArgs } from 'node:util'
import { SIZES } from './untidy/inputs.js'

/** For each workload: its default number of records, the outputs and checksum that those give, and maybe `tripled`. */
export const expected = JSON.parse(readFileSync(new URL('peers/expected.json', import.meta.url), 'utf8'))

/** The default number of records of those, and of the untidy ones. */
export const sizes = {
  ...Object.fromEntries(Object.entries(expected).map(([name, { records }]) => [name, records])),
  ...SIZES,
}

/** Those of patterns.js, which have variants and no plain peer. */
export const patternSizes = { 'pattern-steps': 6_000_000, 'pattern-loop': 6_000_000, 'patterns-many': 10_000_000 }

const ORDINARY = ['new-sellers', 'highest-bid', 'closing-bids', 'hot-auctions']

/** Each group has a mean of its own. The untidy workloads have no Flink peer. */
export const groups = {
  tidy: Object.keys(expected).filter((name) => !ORDINARY.includes(name)),
  ordinary: ORDINARY,
  untidy: Object.keys(SIZES),
}

export const listOfWorkloads = Object.entries(groups)
  .map(([group, names]) => `  ${group.padEnd(13)}${names.join(', ')}`)
  .join('\n')

/** Reads the names of workloads or their groups, and the given options. A wrong call ends the process with the usage. */
export function readCommand(usage, names, args = process.argv.slice(2)) {
  function refuse(problem) {
    console.error(`${problem}\nusage: ${usage}\nworkloads:\n${listOfWorkloads}`)
    process.exit(2)
  }

  let parsed
  try {
    const options = Object.fromEntries(names.map((name) => [name, { type: 'string' }]))
    parsed = parseArgs({ args, options, allowPositionals: true })
  } catch (error) {
    refuse(error.message)
  }
  const { values, positionals } = parsed
  const workloads = positionals.flatMap((name) => (Object.hasOwn(groups, name) ? groups[name] : name))
  for (const name of workloads)
    if (!Object.hasOwn({ ...sizes, ...patternSizes }, name)) refuse(`There is no workload '${name}'.`)

  function number(name, { whole = true } = {}) {
    if (values[name] === undefined) return undefined
    const value = Number(values[name])
    if (value > 0 && (whole ? Number.isInteger(value) : Number.isFinite(value))) return value
    return refuse(`--${name} takes a ${whole ? 'whole ' : ''}number above 0, not '${values[name]}'.`)
  }

  return { workloads, values, number, refuse }
}
