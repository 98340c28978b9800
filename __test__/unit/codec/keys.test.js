import { isDeepStrictEqual } from 'node:util'
import test from 'ava'
import fc from 'fast-check'
import { ByteWriter } from '../../../dist/codec/bytes.js'
import { checkKey, KeyMap, readKey, writeKey } from '../../../dist/codec/keys.js'
import { UsageError } from '../../../dist/base/errors.js'
import { hex, readerOf, strings } from '../../support/codec.js'

const keysOf = (scalars) =>
  fc.letrec((tie) => ({ key: fc.oneof({ maxDepth: 2 }, scalars, fc.array(tie('key'), { maxLength: 2 })) })).key
const lookalikes = fc.constantFrom(
  0,
  -0,
  0n,
  1,
  1n,
  '1',
  '',
  true,
  'true',
  null,
  '\ud800',
  '\ud801',
  '\ufffd',
  'Ā',
  '\0',
)
const anyKeys = keysOf(fc.oneof(lookalikes, strings, fc.double({ noNaN: true }), fc.integer(), fc.bigInt()))
const normal = (key) => (Array.isArray(key) ? key.map(normal) : key === 0 ? 0 : key)
const equal = (a, b) => isDeepStrictEqual(normal(a), normal(b))

function bytesOf(...keys) {
  const writer = new ByteWriter()
  for (const key of keys) writeKey(writer, key)
  return writer.take()
}

test('golden vectors: these bytes decide key groups', (t) => {
  const vectors = [
    [null, '01'],
    [false, '02'],
    [true, '03'],
    [-0, '04 00000000'],
    [-1, '04 ffffffff'],
    [1.5, '05 000000000000f83f'],
    [-Infinity, '05 000000000000f0ff'],
    [1n, '07 0100000000000000'],
    [2n ** 63n, `08 90 38${'30'.repeat(15)}`],
    ['', '80'],
    ['user-1234567', '8c 757365722d31323334353637'],
    ['é'.repeat(200), `09 c8000000 ${'e9'.repeat(200)}`],
    ['€', '0a 01000000 ac20'],
    [['a', [-0]], '0b 02000000 8161 0b 01000000 0400000000'],
  ]
  for (const [key, bytes] of vectors) t.is(hex(bytesOf(key)), bytes.replaceAll(' ', ''))
})

test('keys written one after another read back', (t) => {
  const property = fc.property(fc.array(anyKeys), (keys) => {
    const reader = readerOf(bytesOf(...keys))
    return (
      keys.every((key) => isDeepStrictEqual(readKey(reader), normal(key))) && reader.position === reader.bytes.length
    )
  })
  t.notThrows(() => fc.assert(property, { seed: 7, numRuns: 500 }))
})

test('bytes are equal exactly when keys are', (t) => {
  const keys = fc.sample(keysOf(lookalikes), { seed: 8, numRuns: 300 }).map((key) => [key, hex(bytesOf(key))])
  t.true(keys.every(([a, aBytes]) => keys.every(([b, bBytes]) => (aBytes === bBytes) === equal(a, b))))
})

test('a bad key says what to change, and nothing is appended', (t) => {
  const cycle = []
  cycle.push(cycle)
  const cases = [
    [undefined, /^A key is undefined.*key selector/],
    [NaN, /^A key is NaN/],
    [{ id: 1 }, /an object, \{ id: 1 \}.*array/],
    [new Date(0), /a Date.*getTime/],
    [Promise.resolve(1), /cannot be async/],
    [Buffer.from('a'), /binary data.*toString/],
    [Symbol('s'), /a symbol/],
    [['a', [1, undefined]], /item \[1\]\[1\] is undefined/],
    [[NaN], /item \[0\] is NaN/],
    [['x'.repeat(40_000), 'x'.repeat(40_000)], /64 KiB/],
    [cycle, /contains itself/],
  ]
  const writer = new ByteWriter()
  writeKey(writer, 'a')
  const map = new KeyMap()
  for (const [key, message] of cases) {
    const expected = { code: 'TAILRACE_BAD_KEY', message }
    t.false(t.throws(() => writeKey(writer, key), expected) instanceof UsageError)
    t.is(writer.position, 2)
    t.throws(() => checkKey(key), expected)
    for (const method of ['get', 'has', 'set', 'delete']) t.throws(() => map[method](key), expected)
  }
  t.is(map.size, 0)
})

test('a key may take exactly 64 KiB', (t) => {
  for (const key of ['x'.repeat(65_531), '€'.repeat(32_765)]) {
    t.is(readKey(readerOf(bytesOf(key))), key)
    for (const use of [bytesOf, checkKey, (long) => new KeyMap().set(long, 1)]) {
      t.throws(() => use(`${key}x`), { message: /64 KiB/ })
    }
  }
})

test('KeyMap agrees with a list of pairs', (t) => {
  const actions = fc.constantFrom('set', 'set', 'set', 'set', 'delete', 'delete', 'get', 'get', 'clear')
  const steps = fc.array(fc.tuple(actions, keysOf(fc.constantFrom(0, -0, 0n, '0'))), { maxLength: 60, size: 'max' })
  const property = fc.property(steps, (script) => {
    const map = new KeyMap()
    const model = []
    for (const [step, [action, key]] of script.entries()) {
      const at = model.findIndex(([known]) => equal(known, key))
      if (map.has(key) !== at >= 0 || map.get(key) !== model[at]?.[1]) return false
      const result = map[action](key, step)
      if (action === 'set') model[at < 0 ? model.length : at] = [normal(key), step]
      if (action === 'delete' && result !== at >= 0) return false
      if (action === 'delete' && at >= 0) model.splice(at, 1)
      if (action === 'clear') model.length = 0
    }
    return isDeepStrictEqual(
      [map.size, [...map.entries()], [...map.keys()], [...map.values()]],
      [model.length, model, model.map(([key]) => key), model.map(([, value]) => value)],
    )
  })
  t.notThrows(() => fc.assert(property, { seed: 9, numRuns: 300 }))
})

test('KeyMap keeps a frozen copy of an array key until it is deleted', (t) => {
  const key = ['a', [1]]
  const map = new KeyMap().set(key, 1)
  key[1].push(2)
  const [kept] = map.keys()
  t.deepEqual(kept, ['a', [1]])
  t.true(Object.isFrozen(kept) && Object.isFrozen(kept[1]))
  map.delete(kept)
  t.not([...map.set(kept, 2).keys()][0], kept)
})
