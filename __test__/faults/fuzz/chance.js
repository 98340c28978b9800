// Seeded chance. A draw that is added, removed or moved, anywhere in this folder, changes what each seed means.

/** A 32-bit hash of two integers. */
export function mix(a, b = 0) {
  let hash = Math.imul(a ^ 0x9e3779b9, 0x85ebca6b) ^ Math.imul(b + 0x7f4a7c15, 0xc2b2ae35)
  hash = Math.imul(hash ^ (hash >>> 15), 0x2c1b3c6d)
  hash = Math.imul(hash ^ (hash >>> 12), 0x297a2d39)
  return (hash ^ (hash >>> 15)) >>> 0
}

/** Cheap to make, so each record has its own, and can be made again from its number alone. */
export class Chance {
  constructor(seed) {
    this.seed = seed
    this.count = 0
  }

  word() {
    return mix(this.seed, this.count++)
  }

  below(limit) {
    return this.word() % limit
  }

  pick(options) {
    return options[this.below(options.length)]
  }

  oneIn(n) {
    return this.below(n) === 0
  }
}
