import { EventEmitter } from 'node:events'
import { isDeepStrictEqual } from 'node:util'
import test from 'ava'
import fc from 'fast-check'
import { copyValue } from '../../../dist/codec/copy.js'
import { objectsIn, values } from '../../support/codec.js'

test('a copy is equal and shares nothing', (t) => {
  const property = fc.property(values(), (value) => {
    const originals = objectsIn(value)
    // The second copy takes the code generated after the first.
    return [copyValue(value), copyValue(value)].every(
      (copy) => isDeepStrictEqual(copy, value) && [...objectsIn(copy)].every((part) => !originals.has(part)),
    )
  })
  t.notThrows(() => fc.assert(property, { seed: 6, numRuns: 1000 }))
})

test('binary data is copied, not viewed', (t) => {
  const original = [Buffer.from([1]), Uint8Array.of(1), Float64Array.of(1)]
  const copy = copyValue(original)
  for (const items of original) items[0] = 2
  t.deepEqual(copy, [Buffer.from([1]), Uint8Array.of(1), Float64Array.of(1)])
})

test('an unregistered class of plain fields is copied onto its prototype', (t) => {
  class Order {
    lines = [{ color: '#fff' }]
    get size() {
      return this.lines.length
    }
  }
  copyValue({ lines: [] })
  const order = new Order()
  const copy = copyValue(order)
  order.lines.pop()
  t.true(copy instanceof Order)
  t.is(copy.size, 1)
})

test('what may have hidden state is passed by reference', (t) => {
  const secrets = new WeakMap()
  const __privateAdd = (owner, members, value) => members.set(owner, value)
  class Private {
    #n = 1
    static read = (instance) => instance.#n
  }
  class Weak {
    constructor() {
      secrets.set(this, 1)
    }
  }
  class Transpiled {
    constructor() {
      __privateAdd(this, secrets, 1)
    }
  }
  class Closure {
    count = 0
    add = () => this.count++
  }
  class Symbolic {
    [Symbol('state')] = 1
  }
  const ours = [Private, class extends Private {}, Weak, Transpiled, Closure, Symbolic, class extends Map {}]
  const builtIn = [Error, WeakMap, ArrayBuffer, AbortController, EventEmitter, URLSearchParams]
  const others = [() => {}, Symbol('s'), Promise.resolve(), /x/, new URL('file:///a'), [].values()]
  for (const item of [...[...ours, ...builtIn].map((Type) => new Type()), ...others]) {
    const record = { item }
    t.is(copyValue(record).item, item)
    t.not(copyValue(record), record)
  }
})

test('a cycle names its field, and is not unrolled a thousand times', (t) => {
  let reads = 0
  const record = {
    onDone() {},
    get payload() {
      return ++reads
    },
    children: new Map(),
  }
  record.children.set('a', { parent: record })
  t.throws(() => copyValue(record), {
    code: 'TAILRACE_UNSTORABLE_VALUE',
    message: /^Cannot copy a record: value\.children\.get\('a'\)\.parent refers back/,
  })
  t.true(reads < 50)
})
