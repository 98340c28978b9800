import test from 'ava'
import { registerClass } from '../../../dist/codec/classes.js'
import { copyValue } from '../../../dist/codec/copy.js'
import { decodeValue, encodeValue } from '../../../dist/codec/document.js'
import { encode, readerOf, roundTrip } from '../../support/codec.js'

test('restoring runs no constructor and no setter, and passes read-only fields', (t) => {
  let calls = 0
  class Account {
    constructor() {
      calls++
    }
    set balance(_) {
      calls++
    }
  }
  Object.defineProperty(Account.prototype, 'kind', { value: 'base' })
  registerClass('Account', Account)
  const account = Object.setPrototypeOf({ balance: 5, kind: 'own' }, Account.prototype)
  for (const restored of [roundTrip(account), copyValue(account)]) {
    t.true(restored instanceof Account && restored !== account)
    t.deepEqual({ ...restored }, { balance: 5, kind: 'own' })
  }
  t.is(calls, 0)
})

test("a prototype's enumerable methods are not fields", (t) => {
  function Legacy() {
    this.n = 1
  }
  Legacy.prototype = { twice: () => 2 }
  registerClass('Legacy', Legacy)
  const restored = roundTrip(new Legacy())
  t.deepEqual([Object.keys(restored), restored.twice()], [['n'], 2])
})

test('a name registered again stores both classes and restores the latest', (t) => {
  const evaluate = () =>
    class Visit {
      page = 'home'
    }
  const [First, Second] = [evaluate(), evaluate()]
  t.throws(() => encode(new First()), { message: /not registered/ })
  registerClass('Visit', First)
  registerClass('Visit', First)
  t.true(roundTrip(new First()) instanceof First)
  registerClass('Visit', Second)
  t.true(roundTrip(new First()) instanceof Second)
  t.true(roundTrip(new Second()) instanceof Second)
  t.true(copyValue(new First()) instanceof First)
})

test('a codec reaches private state, and may use the codec itself', (t) => {
  class Sealed {
    #content
    constructor(content) {
      this.#content = content
    }
    open() {
      return this.#content
    }
  }
  registerClass('Sealed', Sealed, {
    encode: (sealed) => encodeValue(sealed.open()),
    decode: (bytes) => new Sealed(decodeValue(bytes)),
  })
  const value = { before: 1, sealed: new Sealed({ inner: new Sealed([2]) }), after: 'z' }
  for (const restored of [roundTrip(value), copyValue(value), decodeValue(encodeValue(value))]) {
    t.deepEqual([restored.before, restored.sealed.open().inner.open(), restored.after], [1, [2], 'z'])
  }
})

test('a built-in and its subclass can be stored with a codec', (t) => {
  class Tally extends Map {}
  registerClass('Tally', Tally, { encode: (tally) => [...tally], decode: (pairs) => new Tally(pairs) })
  registerClass('URL', URL, { encode: String, decode: (text) => new URL(text) })
  const [tally, url] = roundTrip([new Tally([['a', 1]]), new URL('file:///a')])
  t.deepEqual([tally instanceof Tally, tally.get('a'), url.pathname], [true, 1, '/a'])
})

test('gaining or losing a codec is an error on reading', (t) => {
  class Price {}
  registerClass('Price', Price)
  const asFields = encode(new Price())
  registerClass('Price', Price, { encode: () => 1, decode: () => new Price() })
  const coded = encode(new Price())
  t.throws(() => readerOf(asFields).value(), { message: /'Price', written without a codec/ })
  registerClass('Price', Price)
  t.throws(() => readerOf(coded).value(), { message: /'Price', written with a codec/ })
})

test('bad arguments say what to change', (t) => {
  class Fine {}
  class Secret {
    #pin = 1
    pin = () => this.#pin
  }
  const cases = [
    [[Fine], /takes a name first/],
    [['', Fine], /takes a name first/],
    [['A', new Fine()], /takes the class itself/],
    [['A', () => {}], /takes the class itself/],
    [['A', Fine, { encode() {} }], /encode and decode/],
    [['A', Fine, null], /encode and decode/],
    [['A', Map], /stored already/],
    [['A', RegExp], /needs a codec.*is built in/],
    [['A', class extends Set {}], /needs a codec.*extends the built-in Set/],
    [['A', class extends Secret {}], /needs a codec.*#private/],
  ]
  for (const [args, message] of cases)
    t.throws(() => registerClass(...args), { code: 'TAILRACE_BAD_ARGUMENT', message })
})

test('a class that keeps its constructor in each instance, as decimal.js does, is advised a codec that works', (t) => {
  function Decimal(text) {
    this.constructor = Decimal
    this.digits = text
  }
  Decimal.prototype = {
    toJSON() {
      return this.digits
    },
  }
  const order = { price: new Decimal('1.5') }
  const message =
    /value\.price.*registerClass\('Decimal', Decimal, { encode, decode }\).*{ encode: \(value\) => value\.toJSON\(\), decode: \(text\) => new Decimal\(text\) }/
  t.throws(() => encodeValue(order), { message })
  registerClass('Decimal', Decimal)
  t.throws(() => encodeValue(order), { message })
  registerClass('Decimal', Decimal, { encode: (value) => value.toJSON(), decode: (text) => new Decimal(text) })
  t.deepEqual(roundTrip(order), order)
})
