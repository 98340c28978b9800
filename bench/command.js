// What the commands of the benchmark share.
import { readFileSync } from 'node:fs'
import { parseArgs } from 'node:util'
import { SIZES } from './untidy/inputs.js'

/** For each workload: its default number of records, and the outputs and checksum that those give. */
export const expected = JSON.parse(readFileSync(new URL('peers/expected.json', import.meta.url), 'utf8'))

/** The default number of records of those, and of the untidy ones. */
export const sizes = {
  ...Object.fromEntries(Object.entries(expected).map(([name, { records }]) => [name, records])),
  ...SIZES,
}

/** Reads workload names and the given options. A wrong call ends the process with the usage. */
export function readCommand(usage, names, args = process.argv.slice(2)) {
  function refuse(problem) {
    console.error(`${problem}\nusage: ${usage}\nworkloads: ${Object.keys(sizes).join(', ')}`)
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
  for (const name of positionals) if (!Object.hasOwn(sizes, name)) refuse(`There is no workload '${name}'.`)

  function number(name, { whole = true } = {}) {
    if (values[name] === undefined) return undefined
    const value = Number(values[name])
    if (value > 0 && (whole ? Number.isInteger(value) : Number.isFinite(value))) return value
    return refuse(`--${name} takes a ${whole ? 'whole ' : ''}number above 0, not '${values[name]}'.`)
  }

  return { workloads: positionals, values, number, refuse }
}
