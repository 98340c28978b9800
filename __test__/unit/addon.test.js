// ts/native repeats the addon's constants and types by hand. These tests hold the two sides together.
import { readFileSync } from 'node:fs'
import test from 'ava'
import { addon } from '../../dist/native/addon.js'
import * as layout from '../../dist/native/layout.js'
import { NativeStore } from '../../dist/native/store.js'
import { mismatches } from '../support/addon-types.js'

const { heap, opcodes, registerOffsets } = addon.sharedConstants()
const generated = readFileSync(new URL('../../native/index.d.ts', import.meta.url), 'utf8')

test("the heap's constants are those of the addon", (t) => {
  const { capacity: _, ...constants } = layout
  t.deepEqual(constants, heap)
})

test("a block's capacity is that of the addon", (t) => {
  const small = Array.from({ length: 5000 }, (_, length) => length)
  const steps = Array.from({ length: 18 }, (_, at) => [4, 5, 6, 7].map((quarters) => quarters << (at + 10))).flat()
  const lengths = [...small, ...steps.flatMap((step) => [step - 1, step, step + 1])]
  t.deepEqual(lengths.map(layout.capacity), lengths.map(addon.blockCapacity))
})

test('each quick call writes the opcode of its name, to the registers that the addon reads', (t) => {
  const store = new NativeStore(1, 0, 1)
  t.teardown(() => store.close())
  t.deepEqual([store.time.byteOffset, store.words.byteOffset], registerOffsets)

  const written = {}
  for (const method of Object.getOwnPropertyNames(NativeStore.prototype)) {
    if (method === 'constructor' || method === 'call') continue
    store.invoke = () => (written[method.replace(/[A-Z]/g, '_$&').toUpperCase()] = store.words[0])
    store[method]()
  }
  t.deepEqual(written, opcodes)
})

for (const [module, name] of [
  ['native/checkpoints.js', 'CheckpointsAddon'],
  ['native/formats.js', 'FormatsAddon'],
  ['native/signals.js', 'SignalsAddon'],
  ['native/store.js', 'StoreAddon'],
  ['native/time-zones.js', 'TimeZonesAddon'],
]) {
  test(`${name} has the types that the addon declares`, (t) => {
    t.is(mismatches(t, generated, module, name), '')
  })
}

for (const [change, from, to, named] of [
  ['a dropped parameter', 'survey(bytes: Uint8Array, atEnd: boolean)', 'survey(bytes: Uint8Array)', /CsvFormat/],
  ['a narrower parameter', 'fieldNames(shape: number)', 'fieldNames(shape: 0)', /JsonParser/],
  ['a renamed optional field', 'bad?:', 'failed?:', /'bad'/],
]) {
  test(`the comparison of types finds ${change}`, (t) => {
    t.regex(mismatches(t, generated.replace(from, to), 'native/formats.js', 'FormatsAddon'), named)
  })
}
