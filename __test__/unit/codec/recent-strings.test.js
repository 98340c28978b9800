import test from 'ava'
import fc from 'fast-check'
import { roundTrip, strings } from '../../support/codec.js'

test('short strings come back right, however many compete for the memory of recent ones', (t) => {
  const alike = [
    '',
    '\0',
    '\0\0',
    'a',
    'a\0',
    '__proto__',
    '0',
    '17',
    'abcdefghijk',
    'abcdefghijl',
    'abcdefghijkl',
    'ÿÿÿÿ',
  ]
  const many = Array.from({ length: 20_000 }, (_, at) => `k${at}`)
  const texts = [...alike, ...many, ...alike, ...many, ...fc.sample(strings, { seed: 3, numRuns: 500 })]
  t.is(JSON.stringify(roundTrip(texts)), JSON.stringify(texts))
})

test('a string is not taken for a recent one that differs in one character, or only in its encoding', (t) => {
  const texts = []
  for (const unit of ['a', '\u6161']) {
    for (let length = 1; length <= 42; length++) {
      const text = unit.repeat(length)
      // Often enough to take its bucket from any other.
      for (let count = 0; count < 130; count++) texts.push(text)
      for (let at = 0; at < length; at++) texts.push(`${text.slice(0, at)}b${text.slice(at + 1)}`, text)
      texts.push('a'.repeat(2 * length), '\u6161'.repeat(length >> 1))
    }
  }
  t.is(JSON.stringify(roundTrip(texts)), JSON.stringify(texts))
})
