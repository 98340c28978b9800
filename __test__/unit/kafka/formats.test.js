// The formats' options, in messages.
import test from 'ava'
import { csv } from '../../../dist/connectors/formats/csv.js'
import { codecOf } from '../../../dist/connectors/formats/format.js'
import { jsonLines } from '../../../dist/connectors/formats/json-lines.js'
import { warned } from '../../support/warnings.js'

function decode(format, text) {
  const bytes = Buffer.from(text)
  return codecOf(format, 'test').messages.decode(bytes, Uint32Array.of(bytes.length))[0]
}

test('a 64-bit id is kept with bigint, and reported without', async (t) => {
  t.deepEqual(decode(jsonLines({ bigint: true }), '{"id":1712345678901234561}'), { id: 1712345678901234561n })
  decode(jsonLines(), '{"id":1712345678901234562}')
  t.regex(await warned('DOUBTFUL_VALUE', '1712345678901234562'), /bigint: true/)
})

test('a CSV message is one row, read by the options of its format', (t) => {
  const columns = { n: 'number', s: 'string' }
  for (const header of [true, false]) {
    const format = (options) => csv({ columns, delimiter: '\t', header, ...options })
    t.deepEqual(decode(format(), '1\t"a\n2\tb"'), { n: 1, s: 'a\n2\tb' })
    t.deepEqual(decode(format({ quote: false }), '1\t"a'), { n: 1, s: '"a' })
    t.regex(decode(format(), '9007199254740993.00\ta').cause, /more digits/)
  }
  const inDenver = (repeatedHour) => csv({ columns: { at: 'timestamp' }, timeZone: 'America/Denver', repeatedHour })
  t.regex(decode(inDenver(), '2025-11-02 01:00').cause, /Set repeatedHour/)
  t.deepEqual(decode(inDenver('later'), '2025-11-02 01:00'), { at: Date.UTC(2025, 10, 2, 8) })
})
