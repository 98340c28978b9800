// The process function that the job and the model share. It does what each record's random word says. Every key has a
// timer at the end of time, so that many more than TIMERS_PER_TURN fall due at once.
import { Action } from './action.js'
import { Chance, mix } from './chance.js'
import { digest } from './text.js'
import { keyOf, randomValue, scribble } from './values.js'

const END_OF_TIME = 4e15

const ruleName = (chance) => keyOf(chance.below(80), 'mixed')

/**
 * A `scope` stands for the context: `key`, `inTimer`, `state(kind)`, `timestamp()`, `watermark()`, `timers()`,
 * `emit(result)`, and `rules`, which is the broadcast state if the branch has one.
 */
export class Program {
  constructor(plan, branch) {
    this.plan = plan
    this.branch = branch
  }

  onRecord(record, scope) {
    const { plan, branch } = this
    const { i } = record
    const chance = new Chance(record.r)
    const head = [scope.key, i, digest(record), branch.timed && scope.watermark()]
    scope.emit([head, this.readRules(scope.rules, chance)])
    scope.timers().registerEventTimeTimer(END_OF_TIME)
    for (let n = chance.below(3); n >= 0; n--) {
      const emit = (value) => scope.emit([i, n, value])
      new Action({ plan, branch, chance, record: n === 0 ? record : undefined, emit }).run(scope)
    }
    if (branch.onError && chance.oneIn(30)) throw new Error('set aside')
  }

  onTimer(time, scope) {
    const { plan, branch } = this
    const { key, rules } = scope
    if (time === END_OF_TIME) return scope.emit([key, 'end', this.readStates(scope.state), rules && [...rules].length])
    const chance = new Chance(mix(digest(key), time % 1e9))
    scope.emit([key, 'timer', this.readRules(rules, chance)])
    new Action({ plan, branch, chance, emit: (value) => scope.emit([key, 'timer', value]) }).run(scope)
  }

  /** In the place of `onRecord`, for a stream without keys. */
  enrich(record, rules) {
    return [record.i, digest(record), this.readRules(rules, new Chance(record.r))]
  }

  /** `forEachKey(kind, visit)` calls `visit(key, state)` for each key that has that kind of state. */
  onRule(rule, { rules, forEachKey, emit }) {
    const { branch } = this
    const chance = new Chance(rule.r)
    this.changeRules(rules, chance)
    if (branch.kind === 'enrich' || branch.ordering !== 'event-time' || chance.below(branch.rules) > 2) return
    const [kind] = branch.states
    forEachKey(kind, (key, state) => {
      emit([key, 'visit', digest(this.readStates(state))])
      if (mix(digest(key), rule.r) % 3 === 0) state(kind).clear()
    })
  }

  changeRules(rules, chance) {
    const name = ruleName(chance)
    if (chance.oneIn(6)) rules.remove(name)
    else if (chance.oneIn(4) && this.plan.copyRecords) scribble(rules.get(name), chance)
    else rules.put(name, randomValue(chance, this.plan.style))
  }

  /** In the order of arrival, the rules that a record meets depend on timing. */
  readRules(rules, chance) {
    if (rules === undefined) return undefined
    if (this.branch.ordering === 'arrival') return false
    return [rules.size, rules.get(ruleName(chance)), chance.oneIn(200) && [...rules]]
  }

  readStates(state) {
    return this.branch.states.map((kind) => {
      if (kind === 'value') return state(kind).value()
      return kind === 'map' ? [...state(kind)] : state(kind).get()
    })
  }
}
