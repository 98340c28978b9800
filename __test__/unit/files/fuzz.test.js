// Damaged files through the whole reader: decoding, the search for a header, the parsers and the tape.
import { writeFileSync } from 'node:fs'
import { gzipSync } from 'node:zlib'
import test from 'ava'
import fc from 'fast-check'
import { csv, fileSource, jsonLines, lines } from 'tailrace'
import { damaged, fuzzing } from '../../support/fuzzing.js'
import { batchesOf, fileWith } from '../../support/files.js'

const WORDS = [
  '"',
  '""',
  '\n',
  '\r',
  ',',
  ';',
  '\t',
  '.',
  '-',
  '/',
  ':',
  '\\',
  '\\u',
  '{',
  ']',
  'e9',
  '\uFEFF',
  'é',
  '99999999999',
]
const TABLES = [
  'text,n,big,ok,at\n"a ""b""\nc",1.5,12,true,2024-03-31T00:30:00Z\né,1.234,-3,no,2024-10-27 01:59\n,,,,\nx,2.25,0,1,1711845000000\n',
  "sep=;\r\nTitle\r\n\r\nText;N;BIG;OK;At\r\nü;1.234;1 000;yes;01/02/2024\r\n'=1;(2,5 €);7;N;13/02/2024 2:30 PM\r\n",
  'text\tn\tbig\tok\tat\nz\t1e3\t9007199254740993\toff\tWed, 31 Jan 2024 14:30:00 +0100\nz\tNA\t-\t\t31-Jan-24\n',
]
const DOCUMENTS = ['{"a":[1,-2.5e3,{"b":null}],"é":"\\ud83d\\ude00\\n"}\n\n"text"\r\n[true,false,[]]\n{"a":0,"é":""}']
const columns = { text: 'string', n: 'number?', big: 'bigint?', ok: 'boolean?', at: 'timestamp?' }

const saved = (texts) =>
  texts.flatMap((text) => [
    text,
    text,
    Buffer.from(text, 'latin1'),
    Buffer.from(`\uFEFF${text}`, 'utf16le'),
    gzipSync(text),
  ])
const contents = (batches) => batches.flatMap(({ records, failed = [] }) => [...records, ...failed])

for (const [name, format, texts] of [
  ['CSV', csv({ columns, timeZone: 'Europe/Berlin' }), TABLES],
  ['JSON Lines', jsonLines(), DOCUMENTS],
  ['text', lines(), DOCUMENTS],
]) {
  test(`damaged ${name} is refused by name, or reads the same from every position`, async (t) => {
    const path = fileWith(t, '')
    const read = (from) => batchesOf(fileSource(path, format), path, from)
    let readable = 0
    const property = fc.asyncProperty(damaged(saved(texts), WORDS), async (bytes) => {
      writeFileSync(path, bytes)
      const batches = await read().catch((error) => error)
      if (batches instanceof Error) return batches.code === 'TAILRACE_UNREADABLE_FILE' && batches.message.includes(path)
      readable++
      for (const [index, { position }] of batches.entries()) {
        t.deepEqual(contents(await read(position)), contents(batches.slice(index + 1)), bytes.toString('hex'))
      }
      return true
    })
    await fc.assert(property, fuzzing(300))
    t.true(readable > 100)
  })
}
