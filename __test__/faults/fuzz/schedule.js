// The runs of a seed: how each ends, after how many milliseconds, and with what parallelism and checkpoint interval.
import { Chance, mix } from './chance.js'

const ENDINGS = ['kill', 'kill', 'stop', 'stop', 'cancel', 'throw']
const ENDINGS_AMID_TIMERS = ['kill', 'cancel', 'cancel', 'stop']

export function scheduleOf({ seed, amidTimers }, { calm, parallelism }) {
  const chance = new Chance(mix(seed, 2))
  const pickEnding = () => chance.pick(amidTimers ? ENDINGS_AMID_TIMERS : ENDINGS)
  const endings = calm ? [] : Array.from({ length: 1 + chance.below(5) }, pickEnding)
  return [...endings, 'none'].map((ending) => ({
    ending,
    parallelism: parallelism ?? 1 + chance.below(3),
    interval: chance.pick([5, 30, 100]),
    after: chance.pick([5, 40, 150, 300, 500]) + chance.below(30),
  }))
}
