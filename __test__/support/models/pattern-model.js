// The rules of ../../conformance/RULES.md for one key and one pattern, as plainly as they can be written. Each run has its own
// copy of all that it took, and every record is offered to every run.
import { holds } from '../../conformance/jobs/conditions.mjs'

const isNot = (step) => ['notNext', 'notFollowedBy'].includes(step.contiguity)
const minOf = ({ times = 1 }) => times.min ?? times
const maxOf = ({ times = 1 }) => (typeof times === 'number' ? times : (times.max ?? Infinity))
const firstOf = (run) => run.taken[0].order

export class KeyModel {
  runs = []
  held = []
  #records = 0
  #completions = 0

  constructor(pattern, limit) {
    this.pattern = pattern
    this.steps = pattern.steps
    this.limit = limit
  }

  /** Gives what comes out, as [kind, run, timestamp]. */
  moveTo(time) {
    const ended = this.runs.filter((run) => this.#deadline(run) <= time && this.#deadline(run) < Infinity)
    this.runs = this.runs.filter((run) => !ended.includes(run))
    const isMatch = (run) =>
      this.#isFinalNot(run.at) || (this.#mayMoveOn(run) && this.#isFinalNot(this.#placeAfter(run.at)))
    const timeouts = ended.filter((run) => !isMatch(run)).map((run) => ['timeout', run, this.#deadline(run)])
    const matches = ended.filter(isMatch)
    for (const deadline of new Set(matches.map((run) => this.#deadline(run)).toSorted((a, b) => a - b)))
      this.#complete(matches.filter((run) => this.#deadline(run) === deadline))
    return [...timeouts, ...this.#release(time)]
  }

  offer(record, time) {
    const out = this.moveTo(time)
    const event = { record, time, order: this.#records++ }
    const matches = []
    this.runs = [...this.runs, { taken: [], at: 0, count: 0 }].flatMap((run) => {
      const found = {
        branches: [],
        matches,
        isForbidden: this.#guardsOf(run).some((step) => this.#test(step.where, run, event)),
      }
      this.#offerAt(run, event, found)
      return found.isForbidden ? [] : found.branches
    })
    this.#complete(matches)
    out.push(...this.#release(time))
    const isOver = this.runs.length + this.held.length > this.limit
    while (this.runs.length + this.held.length > this.limit) {
      const earliest = Math.min(...this.runs.map(firstOf))
      this.runs = this.runs.filter((run) => firstOf(run) > earliest)
      out.push(...this.#release(time))
    }
    return isOver ? [...out, ['too many']] : out
  }

  /** The ids that each step has taken. */
  idsOf({ taken }) {
    const named = this.steps.flatMap((step, at) =>
      isNot(step) ? [] : [[step.name, taken.filter((each) => each.at === at)]],
    )
    return Object.fromEntries(named.map(([name, events]) => [name, events.map(({ record }) => record.id)]))
  }

  #offerAt(run, event, found) {
    const { at, count } = run
    const step = this.steps[at]
    const before = this.steps.slice(0, at).findLast((other) => other.contiguity !== 'notFollowedBy')
    const claims = before?.greedy && minOf(before) < maxOf(before) && count === 0 && !run.isLifted
    if (claims && this.#test(before.where, run, event)) return
    const fits = this.#test(step.where, run, event)
    const moveOn = (isLifted) => {
      const next = this.#placeAfter(at)
      if (next !== undefined) this.#offerAt({ taken: run.taken, at: next, count: 0, isLifted }, event, found)
    }
    if (step.contiguity === 'notFollowedBy') return void found.branches.push({ ...run, hasPassed: true })
    if (step.contiguity === 'notNext') {
      if (fits) return void (found.isForbidden = true)
      if (this.#needsNothingAfter(at)) found.matches.push(run)
      return moveOn(false)
    }

    const until = step.until !== undefined && this.#test(step.until, run, event)
    if (fits && !until) {
      const taken = [...run.taken, { ...event, at }]
      const next = this.#placeAfter(at)
      if (count + 1 >= minOf(step) && this.#needsNothingAfter(at)) found.matches.push({ taken })
      if (count + 1 < maxOf(step)) found.branches.push({ taken, at, count: count + 1 })
      else if (next !== undefined) found.branches.push({ taken, at: next, count: 0 })
    }
    const inner = step.consecutive ? 'next' : step.allowCombinations ? 'followedByAny' : 'followedBy'
    const contiguity = count === 0 ? (step.contiguity ?? 'followedBy') : inner
    const passes = contiguity === 'followedByAny' || (contiguity === 'followedBy' && !fits)
    if (passes && run.taken.length > 0 && (count === 0 || !until)) found.branches.push({ ...run, hasPassed: true })
    if (this.#mayMoveOn(run)) moveOn(until)
  }

  #test(condition, { taken }, { record, time }) {
    const ctx = {
      timestamp: () => time,
      getEventsForPattern: (name) => taken.filter(({ at }) => this.steps[at].name === name).map((each) => each.record),
    }
    return condition === undefined || holds(condition, record, ctx)
  }

  #mayMoveOn({ at, count, hasPassed }) {
    const step = this.steps[at]
    return !hasPassed && !isNot(step) && (count >= minOf(step) || (count === 0 && step.optional === true))
  }

  #isFinalNot(at) {
    return at === this.steps.length - 1 && this.steps[at].contiguity === 'notFollowedBy'
  }

  #placeAfter(at) {
    const next = this.steps.findIndex(
      (step, i) => i > at && (step.contiguity !== 'notFollowedBy' || this.#isFinalNot(i)),
    )
    return next < 0 ? undefined : next
  }

  #needsNothingAfter(at) {
    return this.steps.every(
      (step, i) => i <= at || step.optional || (step.contiguity === 'notFollowedBy' && !this.#isFinalNot(i)),
    )
  }

  #guardsOf({ taken }) {
    const guards = []
    for (let at = (taken.at(-1)?.at ?? Infinity) + 1; at < this.steps.length && isNot(this.steps[at]); at++)
      if (this.steps[at].contiguity === 'notFollowedBy') guards.push(this.steps[at])
    return guards
  }

  #deadline({ taken, at }) {
    return Math.min(
      taken[0].time + (this.pattern.within ?? Infinity),
      taken.at(-1).time + (this.steps[at].within ?? Infinity),
    )
  }

  #complete(matches) {
    const completion = this.#completions++
    const rankOf = ({ taken }) => [
      taken[0].order,
      completion,
      -taken.length,
      ...taken.map(({ order }) => order),
      ...taken.map(({ at }) => at),
    ]
    this.held.push(...matches.map((match) => ({ taken: match.taken, rank: rankOf(match) })))
    this.held.sort((a, b) => a.rank.map((part, at) => part - b.rank[at]).find((difference) => difference !== 0) ?? 0)
  }

  #release(time) {
    const { skip = 'no-skip' } = this.pattern
    const out = []
    while (
      this.held.length > 0 &&
      (skip === 'no-skip' || this.runs.every((run) => firstOf(run) >= firstOf(this.held[0])))
    ) {
      const match = this.held.shift()
      const ofStep = match.taken.filter(({ at }) => this.steps[at].name === (skip.skipToFirst ?? skip.skipToLast))
      const stays = (run) => {
        if (skip === 'skip-to-next') return firstOf(run) !== firstOf(match)
        if (skip === 'skip-past-last-event') return firstOf(run) > match.taken.at(-1).order
        return ofStep.length === 0 || firstOf(run) >= ofStep.at('skipToFirst' in skip ? 0 : -1).order
      }
      this.runs = this.runs.filter(stays)
      this.held = this.held.filter(stays)
      out.push(['match', match, time])
    }
    return out
  }
}
