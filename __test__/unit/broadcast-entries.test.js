import test from 'ava'
import fc from 'fast-check'
import { BroadcastEntries } from '../../dist/state/broadcast/entries.js'

const KEYS = [0, -0, 1, 2, 3, 4, 7, 11, 20, 2 ** 32 - 1, 2 ** 32 + 1, -1, 1.5, '1', 'length', 1n, true, null]

test('the entries of a broadcast state read as a Map does, whatever their keys', (t) => {
  const action = fc.constantFrom('set', 'set', 'set', 'set', 'set', 'delete', 'delete', 'clear')
  const change = fc.tuple(action, fc.constantFrom(...KEYS), fc.constantFrom('a', 'b', 0, null, undefined))
  const property = fc.property(fc.array(change, { maxLength: 60, size: 'max' }), (changes) => {
    const [entries, model] = [new BroadcastEntries(), new Map()]
    return changes.every(([method, key, value]) => {
      for (const table of [entries, model]) table[method](key, value)
      const listed = [...entries.pairs()].flat()
      const isListed = [...model].flat().every((item, at) => item === listed[at]) && listed.length === 2 * model.size
      return isListed && KEYS.every((each) => entries.get(each) === model.get(each))
    })
  })
  t.notThrows(() => fc.assert(property, { seed: 14, numRuns: 200 }))
})

test('an iterator that has ended has no value', (t) => {
  t.deepEqual(new BroadcastEntries().pairs().next(), { value: undefined, done: true })
})
