// Three machines on one: network namespaces for a JobManager and two TaskManagers, with a veth link between each two.
// None has a link to the machine's own network. It needs Linux, root and iproute2.
import { execFileSync, spawnSync } from 'node:child_process'

export const ADDRESSES = { manager: '10.77.0.1', first: '10.77.0.2', second: '10.77.0.3' }
const LINKS = [
  ['manager', 'first'],
  ['manager', 'second'],
  ['first', 'second'],
]

const ip = (...args) => execFileSync('ip', args, { stdio: ['ignore', 2, 2] })

export class Namespaces {
  #prefix

  constructor(prefix) {
    this.#prefix = prefix
  }

  create() {
    for (const machine of Object.keys(ADDRESSES)) {
      ip('netns', 'add', this.#nameOf(machine))
      this.#ip(machine, 'link', 'set', 'lo', 'up')
    }
    // A device is named after the machine that it leads to.
    for (const [one, other] of LINKS) {
      this.#ip(one, 'link', 'add', `to-${other}`, 'type', 'veth', 'peer', `to-${one}`, 'netns', this.#nameOf(other))
      this.#ip(one, 'address', 'add', ADDRESSES[one], 'peer', ADDRESSES[other], 'dev', `to-${other}`)
      this.#ip(other, 'address', 'add', ADDRESSES[other], 'peer', ADDRESSES[one], 'dev', `to-${one}`)
      this.setLink(one, other, 'up')
    }
  }

  remove() {
    for (const machine of Object.keys(ADDRESSES)) spawnSync('ip', ['netns', 'delete', this.#nameOf(machine)])
  }

  /** `state` is 'up' or 'down'. */
  setLink(one, other, state) {
    this.#ip(one, 'link', 'set', `to-${other}`, state)
    this.#ip(other, 'link', 'set', `to-${one}`, state)
  }

  /** The program and arguments that run the given ones on that machine, in the same process. */
  on(machine, program, args) {
    return ['ip', ['netns', 'exec', this.#nameOf(machine), program, ...args]]
  }

  #ip(machine, ...args) {
    ip('-netns', this.#nameOf(machine), ...args)
  }

  #nameOf(machine) {
    return `${this.#prefix}-${machine}`
  }
}
