/** A seeded generator (mulberry32). */
export class Random {
  constructor(seed) {
    this.state = Math.imul(seed + 1, 0x9e3779b1)
  }

  next() {
    let bits = (this.state = (this.state + 0x6d2b79f5) | 0)
    bits = Math.imul(bits ^ (bits >>> 15), bits | 1)
    bits ^= bits + Math.imul(bits ^ (bits >>> 7), bits | 61)
    return ((bits ^ (bits >>> 14)) >>> 0) / 2 ** 32
  }

  below(limit) {
    return Math.floor(this.next() * limit)
  }

  chance(probability) {
    return this.next() < probability
  }

  pick(options) {
    return options[this.below(options.length)]
  }

  /** Mostly near `usual`, and now and then many times that. */
  delay(usual) {
    return this.next() * usual * (this.chance(0.05) ? 20 : 2)
  }
}
