import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, truncateSync } from 'node:fs'
import { join } from 'node:path'
import test from 'ava'
import fc from 'fast-check'
import { csv, fileSink, jsonLines, lines } from 'tailrace'
import { fileWith, readAll } from '../../support/files.js'
import { temporaryFolder } from '../../support/folders.js'
import { flushWarnings, warned, warningsOf } from '../../support/warnings.js'

const runtime = (changes) => ({ jobId: 'job', attemptId: 'first', operatorId: 'op', taskIndex: 0, ...changes })

async function prepare(sink, records, checkpointId = 1, changes = {}) {
  const writer = await sink.open(runtime(changes))
  await writer.write(records, [])
  const committable = await writer.prepare(checkpointId)
  await writer.close()
  return committable
}

async function write(t, format, records) {
  const root = temporaryFolder(t)
  const sink = fileSink(root, format)
  await sink.commit(await prepare(sink, records))
  return join(root, readdirSync(root)[0])
}

test('output appears at its commit, once, in order, and never as an empty file', async (t) => {
  const root = join(temporaryFolder(t), 'new/out')
  const sink = fileSink(root, jsonLines())
  const first = await prepare(sink, [{ n: 1n }], 9, { jobId: 'z' })
  t.is(await prepare(sink, [], 10), undefined)
  t.deepEqual((await readAll(root, jsonLines())).records, [])
  const restored = fileSink(root, jsonLines())
  await Promise.all([restored.commit(first), restored.commit(first)])
  await restored.commit(await prepare(restored, [{ n: 2 }], 11, { jobId: 'a' }))
  await restored.commit(first)
  t.deepEqual((await readAll(root, jsonLines())).records, [{ n: 1 }, { n: 2 }])
  t.deepEqual(
    readdirSync(root).map((name) => /^part-.*\.jsonl$/.test(name)),
    [true, true],
  )
})

test('the first value that JSON turns into null brings a warning', async (t) => {
  const values = [NaN, [-Infinity], new Map([['a', Infinity]]), Float64Array.of(NaN), new Date(NaN)]
  for (const [index, value] of values.entries()) {
    const name = `unwritable ${index}`
    await write(t, jsonLines(), [
      { name, value: null },
      { name, value: [{ value }] },
      { name, value },
    ])
    await flushWarnings()
    const [first, ...others] = warningsOf('DOUBTFUL_VALUE', name)
    t.regex(first?.message ?? '', /wrote null.*value: \[ \{/s)
    t.deepEqual(others, [])
  }
})

test('recovery removes the leftovers of this sink and no other', async (t) => {
  const root = temporaryFolder(t)
  const sink = fileSink(root, lines())
  await prepare(sink, ['abandoned'])
  const others = [
    await prepare(sink, ['job'], 1, { jobId: 'job2' }),
    await prepare(sink, ['sink'], 1, { operatorId: 'op2' }),
  ]
  await sink.recover(runtime({ attemptId: 'second' }))
  for (const committable of others) await sink.commit(committable)
  t.deepEqual(
    readdirSync(root).map((name) => readFileSync(join(root, name), 'utf8')),
    ['sink\n', 'job\n'],
  )
})

test('a file that is gone fails its first commit, and is reported on a repeat', async (t) => {
  const root = temporaryFolder(t)
  const sink = fileSink(root, lines())
  const committable = await prepare(sink, ['a'])
  const pending = join(root, readdirSync(root)[0])
  truncateSync(pending, 1)
  await t.throwsAsync(sink.commit(committable), { message: /had 2 bytes/ })
  rmSync(pending)
  await t.throwsAsync(sink.commit(committable), { code: 'TAILRACE_OUTPUT_LOST' })
  await fileSink(root, lines()).commit(committable)
  await warned('OUTPUT_MISSING', root)
})

test('a commit follows its folder to a new place', async (t) => {
  const [before, after] = ['before', 'after'].map((name) => join(temporaryFolder(t), name))
  mkdirSync(before)
  const committable = await prepare(fileSink(before, lines()), ['a'])
  renameSync(before, after)
  await fileSink(after, lines()).commit(committable)
  t.deepEqual((await readAll(after, lines())).records, ['a'])
})

test('CSV has a header, quotes, and no formulas', async (t) => {
  const format = csv({ columns: { '=s': 'string', n: 'number?', at: 'timestamp?' } })
  const records = [{ '=s': '=1+1', n: -1, at: 0 }, { '=s': 'a;@b "c"' }, { '=s': "'-" }, { '=s': '' }, { '=s': '＝1' }]
  const expected = `'=s,n,at\n'=1+1,-1,1970-01-01T00:00:00.000Z\n"a;@b ""c""",,\n''-,,\n"",,\n'＝1,,\n`
  t.is(readFileSync(await write(t, format, records), 'utf8'), expected)
})

test('CSV text loses its formula guard only if it can be nothing but a negative number', async (t) => {
  const numbers = ['-42.50', '-7', '-.5', '-1.5E+3']
  const texts = ['-1+1', '-42.50 ', '-1\n', '-1e', '-A1', '--1', '+4930123', '-007', '-Infinity', '-１', "'-42.50"]
  const format = csv({ columns: { s: 'string' }, header: false })
  const records = [...numbers, ...texts].map((s) => ({ s }))
  const path = await write(t, format, records)
  const guarded = texts.map((text) => (/\s/.test(text) ? `"'${text}"` : `'${text}`))
  t.is(readFileSync(path, 'utf8'), `${[...numbers, ...guarded].join('\n')}\n`)
  t.deepEqual((await readAll(path, format)).records, records)
})

test('tab-separated text that looks like several rows reads back as one', async (t) => {
  const format = csv({ columns: { a: 'string', b: 'string', c: 'string' }, delimiter: '\t' })
  const records = [{ a: '1', b: 'x\t2\n3\ty', c: '4' }]
  t.deepEqual((await readAll(await write(t, format, records), format)).records, records)
})

test('with quote: false, CSV is written without quotes, or refused', async (t) => {
  const format = csv({ columns: { a: 'string', b: 'string' }, delimiter: '\t', quote: false })
  t.is(readFileSync(await write(t, format, [{ a: '"12", no', b: '=1' }]), 'utf8'), `a\tb\n"12", no\t'=1\n`)
  for (const a of ['x\ty', 'x\ny', '"=1+1"', 'x;=1+1', ' '])
    await t.throwsAsync(write(t, format, [{ a, b: '' }]), { message: /with quote: false/ })
})

test('CSV reads back as it was written', async (t) => {
  const text = fc.string({
    unit: fc.constantFrom(...Array.from('=+-@＝＠\'",;|\t\r\n sté😀\ufeff\u00a0'), 'sep='),
    maxLength: 3,
  })
  const values = {
    string: text,
    'string?': fc.option(text.filter(Boolean)),
    'number?': fc.option(fc.oneof(fc.double({ noNaN: true }), fc.constantFrom(1.234, -12.345)), { freq: 2 }),
    bigint: fc.bigInt(),
    boolean: fc.boolean(),
    timestamp: fc.integer({ min: -6e13, max: 2e14 }),
  }
  const tables = fc
    .array(fc.oneof(fc.constant('string'), fc.constantFrom(...Object.keys(values))), { minLength: 1, maxLength: 3 })
    .chain((types) => {
      const byName = (of) => Object.fromEntries(types.map((type, index) => [['s', 't', '-'][index], of(type)]))
      const row = fc.record(
        byName((type) => values[type]),
        { noNullPrototype: true },
      )
      return fc.tuple(fc.constant(byName(String)), fc.array(row, { minLength: 20, maxLength: 60 }))
    })
  const settings = fc.constantFrom(
    {},
    { delimiter: ';' },
    { delimiter: ' ' },
    { decimal: ',' },
    { delimiter: ',', header: false },
    { delimiter: '\t', encoding: 'utf-16le' },
  )
  const property = fc.asyncProperty(tables, settings, async ([columns, rows], options) => {
    const format = csv({ columns, ...options })
    const all = [...rows]
    if (Object.values(columns).every((type) => type === 'string')) {
      for (const cell of [String, () => '', () => ' '])
        all.push(Object.fromEntries(Object.keys(columns).map((name) => [name, cell(name)])))
    }
    const { records, failed } = await readAll(await write(t, format, all), format)
    t.deepEqual({ records, failed }, { records: all, failed: [] })
  })
  await fc.assert(property, { seed: 1, numRuns: 80 })
})

test('a record that would not read back is refused', async (t) => {
  const refused = (format, record, message) => t.throwsAsync(write(t, format, [record]), { message })
  await refused(lines(), 'a\nb', /line break/)
  await refused(lines(), { a: 1 }, /writes strings/)
  await refused(lines(), '\ud800', /surrogate/)
  await refused(csv({ columns: { n: 'number' } }), { n: '=1' }, /column 'n' takes a number/)
  await refused(csv({ columns: { n: 'number' } }), {}, /the type 'number\?'/)
  await refused(csv({ columns: { s: 'string' }, encoding: 'latin1' }), { s: 'я' }, /windows-1252 has no 'я'/)
  await t.throwsAsync(fileSink(fileWith(t, ''), lines()).open(runtime()), { message: /must be a folder/ })
})
