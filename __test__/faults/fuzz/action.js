// One random use of a key's state and timers. With `copyRecords`, values are also changed in place after they are
// written or read, which the state must keep.
import { mix } from './chance.js'
import { digest } from './text.js'
import { keyOf, randomValue, scribble } from './values.js'

export class Action {
  /** `record`, if given, may be put into the state, once. */
  constructor({ plan, branch, chance, record, emit }) {
    this.plan = plan
    this.branch = branch
    this.chance = chance
    this.record = record
    this.emit = emit
  }

  run(scope) {
    const { branch, chance, plan } = this
    const kind = chance.pick(branch.states)
    const state = scope.state(kind)
    const roll = chance.below(100)
    if (roll === 0 && chance.oneIn(branch.names > 100 ? 50 : 1)) return state.clear()
    if (kind === 'value') this.useValue(state, roll)
    else if (kind === 'list') this.useList(state, roll)
    else if (kind === 'map') this.useMap(state, roll)
    else this.useFold(state, roll)
    if (branch.timed && chance.oneIn(4) && scope.timestamp() < plan.origin + plan.records) this.useTimer(scope)
  }

  useValue(state, roll) {
    if (roll < 8) return state.clear()
    if (roll < 40) return this.write((value) => state.update(value))
    const value = state.value()
    this.emit(value)
    this.touch(value)
    if (roll < 60) state.update(value)
  }

  useList(state, roll) {
    const { chance } = this
    if (roll < 55) return this.write((value) => state.add(value))
    if (roll < 60) return state.addAll([this.newValue(), this.newValue()])
    const all = state.get()
    if (roll < 75) return state.update(all.slice(all.length > 40 ? 30 : chance.below(2)))
    this.emit(roll < 80 ? all : [all.length, all[chance.below(all.length + 1)]])
    if (all.length > 0) this.touch(chance.pick(all))
  }

  useMap(state, roll) {
    const name = this.newName()
    if (roll < 40) this.write((value) => state.put(name, value))
    else if (roll < 42 && this.plan.keys < 100) this.fillMap(state)
    else if (roll < 55) state.remove(name)
    else if (roll < 88) this.readEntry(state, name)
    else {
      const limit = this.chance.oneIn(60) ? Infinity : 7
      this.emit(roll < 92 ? this.walkKeys(state, limit) : this.walkEntries(state, limit))
    }
  }

  fillMap(state) {
    for (let n = 0; n < 50; n++) state.put(this.newName(), this.chance.below(9))
  }

  readEntry(state, name) {
    const value = state.get(name)
    this.emit([value, state.size, state.contains(this.newName())])
    this.touch(value)
  }

  walkKeys(state, limit) {
    let hash = 0
    for (const key of state.keys()) {
      hash = mix(hash, digest(key))
      if (--limit === 0) break
    }
    return hash
  }

  /** Changes the map during the walk. */
  walkEntries(state, limit) {
    let hash = 0
    for (const [key, value] of state) {
      hash = mix(hash, digest([key, value]))
      this.touch(value)
      if (this.chance.oneIn(9)) state.remove(key)
      if (this.chance.oneIn(30)) state.put(this.newName(), 1)
      if (--limit === 0) break
    }
    return hash
  }

  useFold(state, roll) {
    if (roll < 70) state.add({ r: this.chance.word(), v: randomValue(this.chance, this.plan.style) })
    else this.emit(state.get())
  }

  useTimer(scope) {
    const { chance } = this
    const from = Math.max(scope.timestamp(), this.record === undefined ? -Infinity : scope.watermark())
    const time = Math.ceil((from + 1 + chance.below(this.branch.horizon)) / 5) * 5
    // A timer for the past may fire earlier after a rescale, as the manual says.
    if (!scope.inTimer && time <= scope.watermark()) return
    if (chance.oneIn(4)) scope.timers().deleteEventTimeTimer(time)
    else scope.timers().registerEventTimeTimer(time)
  }

  write(store) {
    const value = this.newValue()
    store(value)
    this.touch(value)
  }

  touch(value) {
    if (this.plan.copyRecords && this.chance.oneIn(2)) scribble(value, this.chance)
  }

  newValue() {
    const { record, chance } = this
    if (record === undefined || !chance.oneIn(6)) return randomValue(chance, this.plan.style)
    this.record = undefined
    return record
  }

  newName() {
    const { names } = this.branch
    return keyOf(this.chance.below(names), names === 17 ? 'mixed' : 'short')
  }
}
