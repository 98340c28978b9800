// The job of a seed, as plain data: its input, and one to three branches with a keyed operator each.
// Keys go past MAX_CACHED_KEYS, batches past BATCH_SIZE, the names in a map state past MAX_SHARED_KEYS, SMALL_MAP_SIZE
// and MAX_DECODED_ENTRIES, and broadcast rules past MAX_LISTED_ENTRIES.
import { Chance, mix } from './chance.js'

const FIRST_SEED_WITH_TWISTS = 200
const FIRST_SEED_AMID_TIMERS = 10_000

const EXACT_KINDS = ['state', 'state', 'window', 'window', 'window', 'reduce', 'count']
const OTHER_KINDS = ['state', 'window', 'count', 'join', 'coGroup', 'interval', 'broadcast', 'broadcast', 'broadcast']
const ALL_STATES = ['value', 'list', 'map', 'reducing', 'aggregating']

export function planOf(seed, scale = 1) {
  const chance = new Chance(mix(seed, 1))
  const plan = { seed, ...settingsOf(chance, scale) }
  plan.bound = plan.exact ? chance.pick([0, 10, 500]) : plan.disorder + 3
  const length = 1 + chance.below(plan.keys > 10_000 ? 2 : 3)
  plan.branches = Array.from({ length }, (_, id) => branchOf(chance, plan, id))
  if (seed >= FIRST_SEED_AMID_TIMERS) plan.amidTimers = true
  if (seed >= FIRST_SEED_WITH_TWISTS) for (const branch of plan.branches) addTwists(seed, branch)
  return plan
}

/** An `exact` plan has one split, so its watermarks are known and records may be late. In the others, none is. */
function settingsOf(chance, scale) {
  const exact = chance.oneIn(2)
  const style = chance.pick(['numbers', 'numbers', 'flat', 'flat', 'wide', 'rich', 'large', 'dictionaries'])
  const keys = chance.pick([1, 5, 40, 600, 5000, 9000, 17_000, 20_000, 52_000])
  return {
    exact,
    style,
    keys,
    records: Math.round(Math.max(chance.pick([3000, 12_000, 30_000]), keys * 1.5) * scale),
    keyStyle: chance.pick(['short', 'short', 'short', 'number', 'array', 'wide', 'long', 'mixed']),
    spread: chance.pick(['even', 'even', 'hot', 'drift', 'waves']),
    splits: exact ? 1 : chance.pick([1, 2, 3, 7]),
    batch: chance.pick([7, 100, 1000, 1000, 5000]),
    every: chance.pick([3, 50, 1024, 1024, 9000]),
    origin: chance.pick([0, -5000, 1.7e12]),
    disorder: chance.pick([0, 20, 400]),
    copyRecords: !chance.oneIn(3),
    keyGroups: chance.pick([3, 7, 128, 128]),
    slowSink: chance.oneIn(3),
    front: chance.pick(['none', 'none', 'map', 'filter', 'side', ...(exact ? [] : ['async', 'union'])]),
  }
}

function branchOf(chance, plan, id) {
  const kind = chance.pick(plan.exact ? EXACT_KINDS : OTHER_KINDS)
  const branch = { id, kind, summed: chance.oneIn(3) }
  if (kind === 'state' || kind === 'broadcast') addStates(chance, plan, branch)
  branch.fold = chance.pick(['number', 'flat', 'fresh', 'growing', 'turning', 'last', 'map'])
  if (kind === 'count') addCountWindow(chance, branch)
  if (kind === 'window') addWindow(chance, plan, branch)
  if (kind === 'join' || kind === 'coGroup') addJoinWindow(chance, plan, branch)
  if (kind === 'interval') addInterval(chance, plan, branch)
  branch.summed &&= canBeSummed(plan, branch)
  return branch
}

/** A window that sums a branch's lines needs each to have a timestamp, and not to be late. */
function canBeSummed({ exact }, { kind, ordering }) {
  if (exact || kind === 'count' || kind === 'state') return false
  return kind !== 'broadcast' || ordering === 'event-time'
}

/** With many records to a key, joins and late firings must be kept small. */
const isCrowded = ({ keys, spread }) => keys < 100 || spread === 'hot'

function addStates(chance, plan, branch) {
  if (branch.kind === 'broadcast') branch.ordering = chance.pick(['bootstrap', 'arrival', 'event-time', 'event-time'])
  branch.timed = plan.exact || branch.ordering === 'event-time'
  if (branch.timed && chance.oneIn(2)) {
    branch.ttl = { after: chance.pick([5, 300, 20_000]), time: 'event-time', refreshOnRead: chance.oneIn(2) }
  }
  branch.names = chance.pick([3, 16, 17, 40, 6000])
  branch.states = chance.pick([['value'], ['list'], ['map'], ['map'], ALL_STATES])
  branch.horizon = chance.pick([10, 1000, 100_000])
  branch.rules = chance.pick([5, 70, 300])
}

function addCountWindow(chance, branch) {
  branch.size = chance.pick([1, 3, 30])
  branch.slide = chance.pick([undefined, 2, 7])
  branch.fn = chance.pick(['process', 'aggregate', 'reduce'])
}

function addShape(chance, branch, pickSize) {
  branch.shape = chance.pick(['tumbling', 'sliding', 'sliding', 'session'])
  const size = (branch.size = pickSize())
  branch.slide = branch.shape === 'sliding' ? chance.pick([size / 2, size / 6, (size * 5) / 12, size * 2]) : size
  branch.offset = chance.pick([0, 1])
}

function addWindow(chance, plan, branch) {
  addShape(chance, branch, () => chance.pick([12, 240, 6000, 60_000]))
  const isSession = branch.shape === 'session'
  if (isSession) branch.size = Math.min(branch.size, 6000)
  branch.fn = chance.pick(
    isSession ? ['process', 'commutative'] : ['process', 'aggregate', 'aggregate', 'reduce', 'commutative'],
  )
  branch.lateness = plan.exact && !(isCrowded(plan) && branch.size > 240) ? chance.pick([0, 0, 7, 300]) : 0
}

function addJoinWindow(chance, plan, branch) {
  addShape(chance, branch, () => (isCrowded(plan) ? 12 : chance.pick([12, 240, 6000])))
  branch.lateness = 0
  if (branch.shape !== 'session') return
  branch.size = isCrowded(plan) ? 1 : Math.min(branch.size, 240)
  branch.kind = 'coGroup'
}

function addInterval(chance, plan, branch) {
  const reach = isCrowded(plan) ? 6 : chance.pick([6, 300, 3000])
  const [lower, upper] = chance.pick([
    [-reach, reach],
    [0, reach],
    [-reach, -1],
    [2, reach],
  ])
  Object.assign(branch, { lower, upper, outer: chance.pick(['', 'leftOuter', 'rightOuter', 'fullOuter']) })
}

function addTwists(seed, branch) {
  const chance = new Chance(mix(seed, 9 + branch.id))
  branch.tasks = chance.pick([undefined, undefined, undefined, 1, 2])
  branch.asyncAfter = chance.oneIn(4)
  branch.onError = chance.oneIn(4)
  if (branch.kind === 'broadcast' && branch.ordering !== 'arrival' && chance.oneIn(3)) branch.kind = 'enrich'
}

/** Roughly, in thousands of simple records. */
export function costOf({ records, style, branches }) {
  const weight = branches.reduce((sum, branch) => sum + weightOf(branch), 0)
  return (records / 1000) * (['rich', 'large', 'dictionaries'].includes(style) ? 2 : 1) * weight
}

function weightOf({ kind, shape, size, slide, states, ordering }) {
  if (states) return (states.length > 1 ? 3 : 2) + (ordering === 'event-time' ? 1 : 0)
  return (kind === 'window' ? 1 : 2) * (shape === 'sliding' ? Math.max(1, size / slide / 2) : 1)
}
