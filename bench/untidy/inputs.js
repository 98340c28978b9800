// The inputs of four workloads that are less tidy than the ten, and the steps that both sides apply to them. As in
// ../peers/generator.mjs, an event is computed from its index, and a key equals its event's index modulo 8.
import { hashFields, hashString, purchase } from '../peers/generator.mjs'

export const SIZES = {
  nested: 2_000_000,
  'tuple-zipf': 4_000_000,
  'thirty-steps': 2_000_000,
  'big-broadcast': 4_000_000,
}

const draw = (i, field, bound) => (hashFields(i, field, 0x9e37) >>> 1) % bound
const inLane = (i, number) => number * 8 + (i % 8)

// nested: orders with inner objects, a list, fields that may be missing, and text beyond Latin-1.

const NAMES = ['Zoë-', 'Łukasz-', '佐藤-', 'Αλέξης-', 'maria-']
const CITIES = ['São Paulo', 'Kraków', '東京', 'Αθήνα', 'Zürich', 'Leeds', 'Київ']
const CUSTOMERS = Array.from({ length: 20_000 }, (_, n) => NAMES[(n >> 3) % 5] + n)

export function order(i) {
  const customer = { name: CUSTOMERS[inLane(i, draw(i, 0, 2_500))] }
  if (draw(i, 1, 3) === 0) customer.tier = 'gold'
  const items = []
  for (let n = draw(i, 2, 3); n >= 0; n--) items.push({ sku: draw(i, 3 + n, 5_000), price: 1 + draw(i, 6 + n, 900) })
  const event = { id: i, customer, shipping: { city: CITIES[draw(i, 9, 7)], express: draw(i, 10, 2) === 0 }, items }
  if (draw(i, 11, 4) === 0) event.coupon = { code: 'ÉTÉ', percent: 10 }
  return event
}

export const newAccount = () => ({ spent: 0, last: undefined })

export function addOrder(account, { customer, shipping, items, coupon }) {
  const movedFrom = account.last?.city ?? ''
  for (const { price } of items) account.spent += price * (100 - (coupon?.percent ?? 0) - (customer.tier ? 5 : 0))
  account.last = { city: shipping.city, items: items.length }
  return { customer: customer.name, route: { from: movedFrom, to: shipping.city }, spent: account.spent }
}

export const hashOrder = ({ customer, route, spent }) =>
  hashFields(hashString(customer), hashString(route.from), hashString(route.to), spent)

// tuple-zipf: a key of a region and a product, whose rank r has a chance of about 1 / r.

const REGIONS = ['north', 'south', 'east', 'west']
const LOG_RANKS = Math.log(125_000)

export function sale(i) {
  const rank = Math.floor(Math.exp((draw(i, 0, 1 << 24) / (1 << 24)) * LOG_RANKS))
  return { region: REGIONS[rank % 4], product: inLane(i, rank >> 2), amount: 1 + draw(i, 1, 1_000) }
}

export const hashSale = ({ region, product, count, sum }) => hashFields(hashString(region), product, count, sum)

// thirty-steps: 18 maps, 9 filters and 3 keyed counts, over ten shapes of record.

export const visit = (i) => purchase(i, 8_000)

/** Each is a filter, a map, or a count by key that puts the count into the record. */
export const STEPS = [
  { filter: (e) => e.amount > 5 },
  { map: (e) => ({ user: e.user, product: e.product, cents: e.amount * 100, time: e.time }) },
  { map: (e) => ({ ...e, cents: e.cents + 7 }) },
  { filter: (e) => e.product % 97 !== 0 },
  { map: (e) => ({ user: e.user, group: e.product % 50, cents: e.cents, hour: Math.floor(e.time / 3_600_000) % 24 }) },
  { map: (e) => ({ user: e.user, group: e.group, net: e.cents - (e.cents % 19), tax: e.cents % 19 }) },
  { filter: (e) => e.net > 700 },
  { map: (e) => ({ ...e, net: e.net - e.group }) },
  { key: (e) => e.user, counted: (e, visits) => ({ user: e.user, group: e.group, net: e.net, visits }) },
  { filter: (e) => e.visits % 211 !== 0 },
  { map: (e) => ({ ...e, net: e.net + e.visits }) },
  { map: (e) => ({ user: e.user, score: (e.net % 1_000) + e.group, loyal: e.visits > 10 }) },
  { filter: (e) => e.score !== 13 },
  { map: (e) => ({ ...e, score: e.loyal ? e.score * 2 : e.score }) },
  { map: (e) => ({ user: e.user, band: e.score >> 7, score: e.score }) },
  { filter: (e) => e.band < 16 },
  { map: (e) => ({ ...e, score: e.score + e.band }) },
  { key: (e) => e.user, counted: (e, seen) => ({ user: e.user, band: e.band, score: e.score, seen }) },
  { map: (e) => ({ ...e, score: e.score ^ e.seen }) },
  { filter: (e) => e.score % 101 !== 0 },
  { map: (e) => ({ user: e.user, level: e.band > 7 ? 'high' : 'low', points: e.score + e.seen }) },
  { map: (e) => ({ ...e, points: e.points * 3 }) },
  { filter: (e) => e.points !== 300 },
  { map: (e) => ({ ...e, points: e.points + e.level.length }) },
  { map: (e) => ({ ...e, level: e.points % 2 === 0 ? e.level : 'odd' }) },
  { key: (e) => e.user, counted: (e, rank) => ({ user: e.user, level: e.level, points: e.points, rank }) },
  { filter: (e) => e.rank % 307 !== 0 },
  { map: (e) => ({ ...e, points: e.points - 1 }) },
  { map: (e) => ({ ...e, rank: e.rank + 1 }) },
  { map: (e) => ({ who: e.user, level: e.level, total: e.points + e.rank }) },
]

export const hashVisit = ({ who, level, total }) => hashFields(hashString(who), hashString(level), total)

// big-broadcast: a table of a million entries, of which one changes for every ten events.

export const TABLE_SIZE = 1_000_000
export const EVENTS_PER_CHANGE = 10

/** A change gives an entry a new revision. Its price stays, so that the output does not depend on when it came. */
export const entry = (id, revision) => ({ id, category: REGIONS[id % 4], price: 1 + (id % 500), revision })
export const change = (i) => entry(draw(i, 0, TABLE_SIZE), i + 1)
export const lookup = (i) => ({ id: i, product: draw(i, 1, TABLE_SIZE), amount: 1 + draw(i, 2, 1_000) })
export const hashLookup = ({ id, category, total }) => hashFields(id, hashString(category), total)
