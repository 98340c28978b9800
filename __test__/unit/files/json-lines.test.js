import { execFileSync } from 'node:child_process'
import { writeFileSync } from 'node:fs'
import { isDeepStrictEqual } from 'node:util'
import { gzipSync } from 'node:zlib'
import test from 'ava'
import fc from 'fast-check'
import { z } from 'zod'
import { fileSource, jsonLines } from 'tailrace'
import { batchesOf, FILES_MODULE, fileWith, readAll } from '../../support/files.js'
import { flushWarnings, warningsOf } from '../../support/warnings.js'

async function matchesJsonParse(t, path, lines) {
  // The first line keeps a generated one from being taken for a byte-order mark.
  writeFileSync(path, `null\n${lines.join('\n')}`)
  const expected = { records: [null], failed: [] }
  lines.forEach((line, index) => {
    try {
      if (!/^[ \t\r]*$/.test(line)) expected.records.push(JSON.parse(line))
    } catch {
      expected.failed.push(`${path}:${index + 2}`)
    }
  })
  const { records, failed } = await readAll(path, jsonLines())
  const actual = { records, failed: failed.map(({ where }) => where) }
  if (!isDeepStrictEqual(actual, expected)) t.deepEqual(actual, expected)
  // This compares the order of fields.
  t.is(JSON.stringify(records), JSON.stringify(expected.records))
}

const pick = (...choices) => fc.constantFrom(...choices)
const joined = (part, separator, maxLength) => fc.array(part, { maxLength }).map((parts) => parts.join(separator))
const space = pick('', '', '', ' ', '\t', '\r')
const escapes = ['\\ud800', '\\udc00', '\\ud83d\\ude00', '\\u0000', '\\u00E9', '\\"', '\\\\', '\\/', '\\b\\f\\n\\r\\t']
const string = joined(pick('a', 'abcdefg', 'é', '😀', '\u2028', '\x7f', "'", '`${', ...escapes), '', 6).map(
  (s) => `"${s}"`,
)
const name = fc.oneof(pick('"a"', '"b"', '"\\u0061"', '"__proto__"', '"toString"', '"1"', '"0"', '""'), string)
const number = fc.oneof(
  fc.stringMatching(/^-?(0|[1-9]\d{0,24})(\.\d{1,24})?([eE][+-]?\d{1,3})?$/),
  fc.double({ noNaN: true, noDefaultInfinity: true }).map(String),
  pick('-0', '2147483648', '-2147483649', '9007199254740993', '1e999', '2.4703282292062328e-324', '999999999999999'),
)
const { value } = fc.letrec((tie) => ({
  value: fc
    .tuple(
      space,
      fc.oneof({ maxDepth: 3 }, number, string, pick('true', 'false', 'null'), tie('array'), tie('object')),
      space,
    )
    .map((parts) => parts.join('')),
  array: joined(tie('value'), ',', 4).map((items) => `[${items}]`),
  object: joined(
    fc.tuple(space, name, space, pick(':'), tie('value')).map((parts) => parts.join('')),
    ',',
    4,
  ).map((fields) => `{${fields}}`),
}))
const damaged = fc
  .tuple(value, fc.nat(), fc.nat(2), pick('', ...'"\\,:{}[]0.eE-+ux \t\0\x1f\u00a0\ufeff'.split('')))
  .map(([text, at, cut, insert]) => {
    const characters = [...text]
    characters.splice(at % (characters.length + 1), cut, insert)
    return characters.join('')
  })
  // Such a line may be several records.
  .filter((line) => isJson(line) || !/\r|\}\s*\{/.test(line))

function isJson(text) {
  try {
    JSON.parse(text)
    return true
  } catch {
    return false
  }
}

test('gives what JSON.parse gives, and rejects what it rejects', async (t) => {
  const path = fileWith(t, '')
  const lines = fc.array(fc.oneof(value, damaged), { minLength: 100, maxLength: 200 })
  await fc.assert(
    fc.asyncProperty(lines, (sample) => matchesJsonParse(t, path, sample)),
    { seed: 1, numRuns: 50 },
  )
})

test('generated builders treat field names as data', async (t) => {
  const odd = [
    '{"__proto__":{"x":1},"a":1,"__proto__":[2]}',
    '{"a":1,"b":2,"a":3,"2":0}',
    '{"\\"}+process.exit(1)+{\\"":1,"\\u2028":2,"\\ud800":3}',
  ]
  await matchesJsonParse(t, fileWith(t, ''), Array(200).fill(odd).flat())
})

test('objects with more names than the shapes can hold are read all the same', async (t) => {
  const wide = (count, prefix) =>
    JSON.stringify(Object.fromEntries(Array.from({ length: count }, (_, i) => [prefix + i, i])))
  const lines = [
    wide(1000, 'a'),
    wide(2, 'x'.repeat(200)),
    ...Array.from({ length: 20_000 }, (_, i) => `{"a${i % 40}":0,"b${i % 41}":1,"c${i}":{"__proto__":2}}`),
  ]
  await matchesJsonParse(t, fileWith(t, ''), lines)
})

test('works where code generation is disallowed', (t) => {
  const line = '{"a":[1,{"__proto__":"é"}]}'
  const script = `import { fileSource, jsonLines } from '${FILES_MODULE}'
    for await (const { records } of fileSource('.', jsonLines()).read(process.argv[1], undefined, new AbortController().signal))
      for (const record of records) console.log(JSON.stringify(record))`
  const flags = ['--disallow-code-generation-from-strings', '--input-type=module', '-e']
  const output = execFileSync(process.execPath, [...flags, script, fileWith(t, `${line}\n`.repeat(200))])
  t.is(String(output), `${line}\n`.repeat(200))
})

test('a kept string does not keep its batch alive', (t) => {
  const path = fileWith(t, `${JSON.stringify(['twelve chars', 'thirteen char', 'x'.repeat(200)])}\n`.repeat(100_000))
  const script = `import { fileSource, jsonLines } from '${FILES_MODULE}'
    const kept = []
    for await (const { records } of fileSource('.', jsonLines()).read(process.argv[1], undefined, new AbortController().signal))
      kept.push(records[0])
    const used = () => (gc(), gc(), process.memoryUsage().heapUsed)
    const before = used()
    kept.length = 0
    console.log(before - used())`
  const freed = Number(execFileSync(process.execPath, ['--expose-gc', '--input-type=module', '-e', script, path]))
  t.true(freed < 500_000, `${freed} bytes were held`)
})

test('a bad line ends its batch and names its place and cause', async (t) => {
  const path = fileWith(
    t,
    Buffer.concat([Buffer.from('1\r\n\r\n{"é":1,}\r\n2\n"'), Buffer.of(0xe9), Buffer.from('"\n3')]),
  )
  const { batches, failed } = await readAll(path, jsonLines())
  t.deepEqual(
    batches.map(({ records }) => records),
    [[1], [2], [3]],
  )
  t.like(failed, [{ record: '{"é":1,}', where: `${path}:3` }, { where: `${path}:5` }])
  t.regex(failed[0].error, /expected a field name in double quotes at column 8, found "}"/)
  t.regex(failed[1].error, /not valid UTF-8/)
})

const RULES = '{"name":"é","streak":3}\n{"name":"b","streak":2}\n'

for (const [variant, content] of Object.entries({
  'a UTF-8 mark': `\ufeff${RULES}`,
  'UTF-16': Buffer.from(`\ufeff${RULES}`, 'utf16le'),
  'CRLF and blank lines': RULES.replaceAll('\n', '\r\n \r\n'),
  CR: RULES.replaceAll('\n', '\r'),
  'no line breaks': RULES.replaceAll('\n', ''),
  'spaces for line breaks': RULES.replaceAll('\n', ' '),
  'a gzip member for each object': Buffer.concat(RULES.split('\n').map((line) => gzipSync(line))),
})) {
  test(`reads a file with ${variant}`, async (t) => {
    const { records, failed } = await readAll(fileWith(t, content), jsonLines())
    t.deepEqual(failed, [])
    t.deepEqual(records, [
      { name: 'é', streak: 3 },
      { name: 'b', streak: 2 },
    ])
  })
}

test('indented JSON is told what to become', async (t) => {
  const { records, failed } = await readAll(fileWith(t, JSON.stringify([{ name: 'a' }], null, 2)), jsonLines())
  t.deepEqual(records, [])
  t.regex(failed[0].error, /indented JSON.*jq -c/)
})

test('a file without LF is read in batches, and resumes after each', async (t) => {
  const objects = Array.from({ length: 9000 }, (_, n) => ({ n, text: `}{${'é'.repeat(n % 50)}` }))
  for (const separator of ['', '\r']) {
    const path = fileWith(t, objects.map((object) => JSON.stringify(object)).join(separator))
    const { batches, records } = await readAll(path, jsonLines())
    t.true(batches.length > 4 && isDeepStrictEqual(records, objects))
    const rest = await batchesOf(fileSource(path, jsonLines()), path, batches[0].position)
    t.true(
      isDeepStrictEqual(
        [batches[0], ...rest].flatMap((batch) => batch.records),
        objects,
      ),
    )
  }
})

test('without LF, a bad record takes no good one with it', async (t) => {
  const format = jsonLines({ schema: z.object({ n: z.number() }) })
  const path = fileWith(t, '{"n":1}\r{"n":\r{"n":"x"}\r\r{"n":2}{"n":null}{"n":3}\r{}\r{oops}\r{"n":4}\r')
  const { records, failed } = await readAll(path, format)
  t.deepEqual(records, [{ n: 1 }, { n: 2 }, { n: 3 }, { n: 4 }])
  t.deepEqual(
    failed.map(({ where, record }) => `${where.split(':').pop()} ${record}`),
    ['2 {"n":', '3 {"n":"x"}', '5 {"n":null}', '6 {}', '7 {oops}'],
  )
})

test('pieces of a bad line are not taken for records', async (t) => {
  const { records, failed } = await readAll(fileWith(t, '2024 12\n[1] [2]\n{"a":"x\r50\r60"}\n'), jsonLines())
  t.deepEqual([records, failed.length], [[], 3])
})

const IDS = '{"id":9007199254740991}\n{"id":1712345678901234561}\n[-9007199254740993,9007199254740993.00,1e21,0.1]\n'

test('with bigint, an integer beyond the safe range keeps its digits', async (t) => {
  const path = fileWith(t, `${IDS}${'1'.repeat(100_001)}`)
  const { records, failed } = await readAll(path, jsonLines({ bigint: true }))
  t.deepEqual(records, [
    { id: 9007199254740991 },
    { id: 1712345678901234561n },
    [-9007199254740993n, 9007199254740993n, 1e21, 0.1],
  ])
  t.regex(failed[0].error, /limit of 100000 digits/)
})

test('without bigint, the first integer that is rounded brings a warning', async (t) => {
  const path = fileWith(t, `100000000000000000000\n[9007199254740993,oops]\n${IDS}`)
  await readAll(path, jsonLines())
  await flushWarnings()
  const warnings = warningsOf('DOUBTFUL_VALUE', path)
  t.is(warnings.length, 1)
  t.regex(warnings[0].message, /input:4: the integer "1712345678901234561".*bigint: true/)
})

test('nesting is limited to 1,000 levels', async (t) => {
  const nested = (depth) => `${'{"a":'.repeat(depth)}1${'}'.repeat(depth)}\n`
  const { records, failed } = await readAll(fileWith(t, nested(1000) + nested(1001) + '['.repeat(1e6)), jsonLines())
  t.is(`${JSON.stringify(records[0])}\n`, nested(1000))
  t.deepEqual(
    failed.map(({ error }) => /limit of 1000 levels/.test(error)),
    [true, true],
  )
})

for (const [kind, schema] of Object.entries({
  synchronous: z.object({ n: z.number().transform(String) }),
  asynchronous: z.object({ n: z.number().transform(async (n) => String(n)) }),
})) {
  test(`a ${kind} schema gives its output, and what it refuses is a bad record`, async (t) => {
    const path = fileWith(t, '{"n":1}\n\n{"n":"x"}\r\n{"n":2}\nnope\n{}')
    const { batches, records, failed } = await readAll(path, jsonLines({ schema }))
    t.deepEqual(records, [{ n: '1' }, { n: '2' }])
    t.like(failed, [
      { record: '{"n":"x"}', where: `${path}:3` },
      { where: `${path}:5` },
      { record: '{}', where: `${path}:6` },
    ])
    t.regex(failed[0].error, /schema \(n: .*number/)
    const [resumed] = await batchesOf(fileSource(path, jsonLines({ schema })), path, batches[0].position)
    t.like(resumed, { records: [{ n: '2' }], failed: [{ where: `${path}:5` }] })
  })
}

test('a schema must be a Standard Schema, and be passed as an option', (t) => {
  t.throws(() => jsonLines({ schema: {} }), { message: /Standard Schema/ })
  t.throws(() => jsonLines(z.string()), { message: /Its options are schema/ })
})
