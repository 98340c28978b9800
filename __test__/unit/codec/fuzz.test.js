import test from 'ava'
import fc from 'fast-check'
import { decodeValue, encodeValue } from '../../../dist/codec/document.js'
import { damaged, fuzzing } from '../../support/fuzzing.js'
import { values } from '../../support/codec.js'

test('a damaged document gives a value, or an error of ours', (t) => {
  const documents = fc.sample(values(), { seed: 1, numRuns: 200 }).map((value) => encodeValue(value))
  let refused = 0
  const property = fc.property(
    damaged(documents, [
      [255, 255, 255, 255, 15],
      [255, 255, 255, 127],
    ]),
    (bytes) => {
      // With the right length in its header, the damage is met by the reader of values.
      if (bytes.length > 9) bytes.writeUInt32LE(bytes.length, 5)
      try {
        decodeValue(bytes)
      } catch (error) {
        const fromClassCodec = error.stack.includes('support.js')
        if (!error.code?.startsWith('TAILRACE_') && !fromClassCodec) throw error
        refused++
      }
    },
  )
  fc.assert(property, fuzzing(5000))
  t.true(refused > 1000)
})
