// A plan's records and broadcast rules, each made from its number alone. Input 1 is the other side of a join.
// A record has its number `i`, a key `k`, a timestamp `t`, and a random word `r` that decides what is done with it.
import { Chance, mix } from './chance.js'
import { keyOf, randomValue } from './values.js'

const FLAT_STYLES = new Set(['flat', 'wide', 'numbers'])

export const sizeOf = (plan, input) => (input === 0 ? plan.records : plan.records >> 1)

/** The number of the key of record `i`. A key stays in one split, which fixes the order of its records. */
export function keyNumberOf({ keys, spread, records, seed }, input, i) {
  const word = mix(i, seed * 2 + input)
  if (spread === 'hot') return word & 1 ? word % 3 : (word >>> 1) % keys
  if (spread === 'drift') return Math.floor((i * keys) / records) + (word % 50)
  if (spread === 'waves') return word % (Math.floor((i * 4) / records) % 2 ? Math.min(keys, 30) : keys)
  return i < keys ? i : word % keys
}

export function recordOf(plan, input, i) {
  const chance = new Chance(mix(i, plan.seed * 2 + input + 77))
  const k = keyOf(keyNumberOf(plan, input, i), plan.keyStyle)
  const record = { i, k, t: plan.origin + i - chance.below(plan.disorder + 1), r: chance.word() }
  const v = randomValue(chance, plan.style)
  return Object.assign(record, FLAT_STYLES.has(plan.style) ? v : { v })
}

export function ruleOf(plan, branch, i) {
  return { t: plan.origin + Math.floor((i * plan.records) / branch.rules), r: mix(i, plan.seed + 5) }
}

export const passesFilter = (plan, record) => plan.front !== 'filter' || record.r % 5 !== 0
