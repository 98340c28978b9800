// What run.js and live.js share: their flags, the loop over seeds, and the report of one that fails.
import { relative } from 'node:path'
import { parseArgs } from 'node:util'
import { temporaryFolder } from '../../support/folders.js'

const MAX_LINES_SHOWN = 3

const wholeFrom = (least) => ({
  needs: `a whole number from ${least}`,
  accepts: (n) => Number.isInteger(n) && n >= least,
})

export const COUNT = wholeFrom(1)
export const AMOUNT = { needs: 'a number above 0', accepts: (n) => n > 0 && n < Infinity }
export const SWITCH = { isSwitch: true }

/** `ownFlags` gives each flag's kind. Exits with 2 on a bad one. */
export function readOptions(usage, ownFlags = {}) {
  const flags = { seeds: COUNT, from: wholeFrom(0), seconds: AMOUNT, ...ownFlags }
  const types = Object.entries(flags).map(([name, { isSwitch }]) => [name, { type: isSwitch ? 'boolean' : 'string' }])
  try {
    const { values } = parseArgs({ options: Object.fromEntries(types) })
    return Object.fromEntries(Object.entries(values).map(([name, text]) => [name, valueOf(name, text, flags[name])]))
  } catch (error) {
    console.error(`${error.message}\n${usage}`)
    return process.exit(2)
  }
}

function valueOf(name, text, { isSwitch, needs, accepts }) {
  if (isSwitch) return true
  if (!accepts(Number(text))) throw new Error(`--${name} must be ${needs}, not ${text}.`)
  return Number(text)
}

/**
 * Calls `check(t, seed, folder)` for each seed that `isWanted`, where `t` has a test's `teardown`. It resolves with
 * `{ summary, problems }`. A seed with a problem keeps its folder, since timing may hide the problem the next time.
 */
export async function checkSeeds({ seeds = 1, from = 1, seconds = Infinity, ...own }, check, isWanted = () => true) {
  for (let seed = from; seed < from + seeds && process.uptime() < seconds; seed++) {
    if (!isWanted(seed)) continue
    let removeFolder
    const folder = temporaryFolder({ teardown: (remove) => (removeFolder = remove) })
    const began = Date.now()
    const { summary = '', problems } = await withTeardown((t) => check(t, seed, folder))
    console.log(`Seed ${seed} ${problems.length > 0 ? 'failed' : 'passed'} in ${Date.now() - began} ms: ${summary}`)
    if (problems.length === 0) {
      removeFolder()
      continue
    }
    const report = [...problems, `Its files are in ${folder}`, `To repeat it: ${commandFor(seed, own)}`]
    for (const line of report) console.log(`  ${line}`)
    process.exitCode = 1
  }
}

async function withTeardown(check) {
  const steps = []
  try {
    return await check({ teardown: (step) => steps.push(step) })
  } catch (error) {
    return { problems: [error.stack] }
  } finally {
    for (const step of steps) await step()
  }
}

function commandFor(seed, options) {
  const flags = Object.entries(options).map(([name, value]) => (value === true ? `--${name}` : `--${name} ${value}`))
  return ['node', relative('.', process.argv[1]), `--from ${seed}`, ...flags].join(' ')
}

/** Describes how two lists of lines differ, order aside. Empty if they do not. */
export function differences(expected, found) {
  const surplus = new Map()
  for (const line of expected) surplus.set(line, (surplus.get(line) ?? 0) - 1)
  for (const line of found) surplus.set(line, (surplus.get(line) ?? 0) + 1)
  const describe = (what, sign) => {
    const lines = [...surplus.keys()].filter((line) => Math.sign(surplus.get(line)) === sign).toSorted()
    const examples = lines.slice(0, MAX_LINES_SHOWN).map((line) => `  ${line}`)
    return lines.length === 0 ? [] : [`${lines.length} lines are ${what}, such as:`, ...examples]
  }
  return [...describe('missing', -1), ...describe('extra', 1)]
}
