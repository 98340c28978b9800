import test from 'ava'
import { csv, fileSource } from 'tailrace'
import { batchesOf, fileWith, readAll } from '../../support/files.js'
import { flushWarnings, warned, warningsOf } from '../../support/warnings.js'

const read = (t, content, columns, options) => readAll(fileWith(t, content), csv({ columns, ...options }))

/** A value for each cell, or the message of its failure. */
async function cells(t, type, texts, { delimiter = ';', ...options } = {}) {
  const content = ['n', ...texts].map((text, index) => `"${text}"${delimiter}${index}\n`).join('')
  const { batches } = await read(t, content, { n: type }, options)
  return batches.flatMap(({ records, failed = [] }) => [
    ...records.map(({ n }) => n),
    ...failed.map(({ error }) => error),
  ])
}

const COLUMNS = { name: 'string', unit_price: 'number', sold: 'timestamp?' }
const ROWS = [
  { name: 'Café', unit_price: 1234.5, sold: Date.UTC(2024, 1, 1) },
  { name: 'Tea', unit_price: 2, sold: null },
]
const PLAIN = 'name,unit_price,sold\nCafé,1234.5,2024-02-01\nTea,2,\n'

for (const [variant, content] of Object.entries({
  'no final line break': PLAIN.trimEnd(),
  'a UTF-8 mark': `\ufeff${PLAIN}`,
  'UTF-16': Buffer.from(`\ufeff${PLAIN}`, 'utf16le'),
  'UTF-16 big-endian without a mark': Buffer.from(PLAIN, 'utf16le').swap16(),
  'Windows-1252': Buffer.from(PLAIN, 'latin1'),
  CRLF: PLAIN.replaceAll('\n', '\r\n'),
  CR: PLAIN.replaceAll('\n', '\r'),
  tabs: PLAIN.replaceAll(',', '\t'),
  'spaces after commas': PLAIN.replaceAll(',', ', '),
  'a sep= line': `sep=^\n${PLAIN.replaceAll(',', '^')}`,
  'titles and empty rows': `Sales, "draft\n,,\n\n${PLAIN.replace('\nTea', '\n,,\n\nTea')}`,
  'the header again': PLAIN.replace('\nTea', '\nname,unit_price,sold\nTea'),
  'other spellings of the header': PLAIN.replace('name,unit_price', ' NAME ,"Unit\nPrice"'),
  'other columns in another order': 'sold,x,unit_price,name,\n2024-02-01,"a,b",1234.5,Café,\nNA,,2,Tea,,\n',
  'a German spreadsheet': 'name;unit_price;sold\nCafé;1.234,50 €;1. Feb 2024\nTea;2,00 €;\n',
})) {
  test(`reads a file with ${variant}`, async (t) => {
    const { records, failed } = await read(t, content, COLUMNS)
    t.deepEqual({ records, failed }, { records: ROWS, failed: [] })
  })
}

test('a bad row names its line, and the rows around it are read', async (t) => {
  const content = 'a,b\n"x\r\n""y""",1\nshort\nz,2,3\n"open,4\n"ok",5\nz,five\nz,\n"never closed,6\nlast,7\n'
  const { records, failed } = await read(t, content, { a: 'string', b: 'number' })
  t.deepEqual(records, [
    { a: 'x\r\n"y"', b: 1 },
    { a: 'ok', b: 5 },
    { a: 'last', b: 7 },
  ])
  t.deepEqual(
    failed.map(({ where, record }) => `${where.split(':').pop()} ${record}`),
    ['4 short', '5 z,2,3', '6 "open,4', '8 z,five', '9 z,', '10 "never closed,6'],
  )
  t.regex(failed[3].error, /column "b", "five" is not a number/)
  t.regex(failed[4].error, /type with '\?'/)
})

test('a missing or repeated column stops the read', async (t) => {
  await t.throwsAsync(read(t, 'Title\na;c\n1;2\n', { a: 'string', b: 'string?' }), {
    message: /input: no header row names the column "b". The closest has "a", "c"/,
  })
  await t.throwsAsync(read(t, 'a,a\n1,2\n', { a: 'string' }), { message: /names "a" more than once/ })
})

test('later cells resolve an ambiguous one', async (t) => {
  t.deepEqual(await cells(t, 'number', ['1.234', '2,5']), [1234, 2.5])
  t.deepEqual(await cells(t, 'number', ['1.234', '2.5']), [1.234, 2.5])
  t.deepEqual(await cells(t, 'timestamp', ['01/02/2024', '13/02/2024']), [Date.UTC(2024, 1, 1), Date.UTC(2024, 1, 13)])
  const far = await cells(t, 'timestamp', [...Array(40_000).fill('01/02/2024'), '01/13/2024'])
  t.deepEqual([far[0], far.length], [Date.UTC(2024, 0, 2), 40_001])
  const { records } = await read(t, 'a;b\n1.234;2,5\n', { a: 'number', b: 'number' })
  t.deepEqual(records, [{ a: 1234, b: 2.5 }])
})

test('what nothing resolves is a bad record, unless an option does', async (t) => {
  t.regex((await cells(t, 'number', ['1.234']))[0], /Set decimal/)
  t.regex((await cells(t, 'number', ['1,234'], { delimiter: ',' }))[0], /Set decimal/)
  t.regex((await cells(t, 'timestamp', ['01/02/2024']))[0], /Set dateOrder/)
  t.regex((await cells(t, 'timestamp', ['13/02/24']))[0], /Set dateOrder/)
  t.regex(
    (await cells(t, 'number', ['1.5', '2,5']))[1],
    /only with a decimal comma, but the column has a decimal point/,
  )
  t.deepEqual(await cells(t, 'number', ['1.234'], { decimal: ',' }), [1234])
  t.deepEqual(await cells(t, 'number', ['1.234'], { delimiter: ',' }), [1.234])
  t.deepEqual(await cells(t, 'timestamp', ['1/2/24'], { dateOrder: 'mdy' }), [Date.UTC(2024, 0, 2)])
})

test('what was detected holds after a resume, for added columns too', async (t) => {
  const rest = '1.234;01/02/2024;x\n'.repeat(3000)
  const path = fileWith(t, Buffer.from(`n;d;s\n2,5;13/01/2024;é\n${rest}1;2024-01-01;Ã©\n`, 'latin1'))
  const columns = { n: 'number', d: 'timestamp', s: 'string' }
  const { batches } = await readAll(path, csv({ columns }))
  const resumed = await batchesOf(fileSource(path, csv({ columns })), path, structuredClone(batches[0].position))
  t.deepEqual(resumed[0].records[0], { n: 1234, d: Date.UTC(2024, 1, 1), s: 'x' })
  t.regex(resumed[0].failed[0].error, /earlier text was Windows-1252/)

  const narrow = await readAll(path, csv({ columns: { n: 'number' } }))
  const [widened] = await batchesOf(
    fileSource(path, csv({ columns: { s: 'string', n: 'number' } })),
    path,
    narrow.batches[0].position,
  )
  t.deepEqual(widened.records[0], { s: 'x', n: 1234 })
})

test('reads the usual spellings of a time', async (t) => {
  const spellings = [
    '2024-02-13T14:30:00Z',
    '2024-02-13 09:30:00.000999-05:00',
    '2024/2/13 14:30',
    '20240213T143000Z',
    '2/13/2024 2:30 PM',
    '2/13/2024, 2:30:00\u202fpm',
    '13-Feb-24 14:30',
    'February 13th, 2024 at 2:30 p.m.',
    'Tue, 13 Feb 2024 14:30:00 GMT',
    'Tue Feb 13 2024 20:00:00 GMT+0530 (India Standard Time)',
    '13/Feb/2024:15:30:00 +0100',
    '2024-02-13 14:30:00 +0000 UTC',
    '2024-02-13 15:30:00.000000001 +0100 CET m=+0.000012345',
    '2024-02-13 11:30:00 -0300 -03',
    '2024-02-13 20:15:00 +0545 +0545',
    '1707834600000',
  ]
  t.deepEqual(
    await cells(t, 'timestamp', spellings),
    spellings.map(() => Date.UTC(2024, 1, 13, 14, 30)),
  )
  const wrong = [
    '2024-02-30',
    '2024-02-13 25:00',
    '2024-02-13 14',
    '1707834600',
    '45335.6',
    '2024-02-13 14:30 CST',
    '2024-02-13 14:30:00 +0100 UTC',
    '2024-02-13 14:30:00 +0100 +02',
    '2024-02-13 02:30:00 +0100 PM',
    '2024-02',
  ]
  t.deepEqual(
    (await cells(t, 'timestamp', wrong)).map((error) => typeof error),
    wrong.map(() => 'string'),
  )
})

test('a year of two digits lies between 1969 and 2068', async (t) => {
  t.deepEqual(await cells(t, 'timestamp', ['1-Jan-69', '1-Jan-68']), [Date.UTC(1969, 0, 1), Date.UTC(2068, 0, 1)])
})

test("a spreadsheet's totals, units, errors and notes are bad records, never values", async (t) => {
  const content = 'day,n\n,minutes\n2024-02-01,#DIV/0!\n2024-02-01,about 5\n2024-02-01,5%\n2024-02-01,7\nTotal,7\n'
  const { records, failed } = await read(t, content, { day: 'timestamp', n: 'number?' })
  t.deepEqual(records, [{ day: Date.UTC(2024, 1, 1), n: 7 }])
  t.deepEqual(
    failed.map(({ where, error }) => `${where.split(':').pop()} ${/column "(\w+)"/.exec(error)[1]}`),
    ['2 day', '3 n', '4 n', '5 n', '7 day'],
  )
})

test('a last row of totals that fits the columns brings a warning', async (t) => {
  const [last, amid] = ['ada,7\nTotal,7\n\n', 'Total,7\nada,7\n'].map((rows) => fileWith(t, `user,n\n${rows}`))
  t.is((await readAll([amid, last], csv({ columns: { user: 'string', n: 'number' } }))).records.length, 4)
  t.regex(await warned('DOUBTFUL_VALUE', last), /last row has the cell 'Total'/)
  t.deepEqual(warningsOf('DOUBTFUL_VALUE', amid), [])
})

test('a time without an offset is in timeZone, unless the clocks make it ambiguous', async (t) => {
  const times = ['2024-01-01', '2024-07-01', '2024-07-01T00:00Z', '2024-11-03 01:30', '2024-03-10 02:30']
  const [winter, summer, utc, repeated, skipped] = await cells(t, 'timestamp', times, { timeZone: 'America/New_York' })
  t.deepEqual([winter, summer, utc], [Date.UTC(2024, 0, 1, 5), Date.UTC(2024, 6, 1, 4), Date.UTC(2024, 6, 1)])
  t.regex(repeated, /happens twice/)
  t.regex(skipped, /does not exist/)
})

test('reads bigints, booleans and missing values', async (t) => {
  t.deepEqual(await cells(t, 'bigint?', ['-9007199254740993', '1,234,567', '007', 'NULL']), [
    -9007199254740993n,
    1234567n,
    7n,
    null,
  ])
  t.deepEqual(await cells(t, 'number', ['－１２．５', '７']), [-12.5, 7])
  t.deepEqual(await cells(t, 'boolean', ['TRUE', 'no', '1']), [true, false, true])
  t.deepEqual(await cells(t, 'string', ['NA', ' 007 ', '']), ['NA', ' 007 ', ''])
  t.regex((await cells(t, 'number', ['9007199254740993']))[0], /'bigint'/)
})

test('a number that would lose whole digits is bad in any spelling', async (t) => {
  const lossy = ['9007199254740993.00', '-9,007,199,254,740,993', '$9007199254740993.5', '9.007199254740993e15']
  for (const error of await cells(t, 'number', lossy)) t.regex(error, /more digits than a number keeps/)
  t.regex((await cells(t, 'number', ['9.007.199.254.740.993,00']))[0], /more digits/)
  t.deepEqual(await cells(t, 'number', ['9007199254740992.00', '1,000,000,000,000,000,000,000', '6.02214076e23']), [
    2 ** 53,
    1e21,
    6.02214076e23,
  ])
})

test('without a header, the cells are the columns in order', async (t) => {
  const rows = 'Café,1234.5,2024-02-01\nTea,2,\n'
  for (const content of [rows, `\n${rows.replaceAll(',', '\t')}`, '"Café";1.234,50;2024-02-01;\r\nTea;2,00;;']) {
    t.like(await read(t, content, COLUMNS, { header: false }), { records: ROWS, failed: { length: 0 } })
  }
  const headless = (content, columns) => read(t, content, columns, { header: false })
  t.deepEqual((await headless('2024-02-01;-12,40', { day: 'timestamp', n: 'number' })).records[0].n, -12.4)
  t.deepEqual((await headless('a\na,b\n', { a: 'string' })).records, [{ a: 'a' }, { a: 'a,b' }])
  const { records, failed } = await headless(`Title\n${rows}Tea,2,,5\n`, COLUMNS)
  t.deepEqual([records, failed.map(({ record }) => record)], [ROWS, ['Title', 'Tea,2,,5']])

  await t.throwsAsync(headless('a;b,c\n', { a: 'string', b: 'string' }), { message: /more than one delimiter/ })
  await t.throwsAsync(headless('a,1,x\n', { a: 'string', b: 'number' }), { message: /list every cell/ })
  await t.throwsAsync(read(t, rows, COLUMNS), { message: /set header: false/ })
  t.throws(() => csv({ columns: { b: 'string', 1: 'string' }, header: false }), { message: /lose their order/ })
})

test('a file without a header resumes, but only as one', async (t) => {
  const path = fileWith(t, `a;2,5\n${'b;1.234\n'.repeat(3000)}`)
  const columns = { s: 'string', n: 'number' }
  const [{ position }] = (await readAll(path, csv({ columns, header: false }))).batches
  const resume = (header) => batchesOf(fileSource(path, csv({ columns, header })), path, position)
  t.deepEqual((await resume(false))[0].records[0], { s: 'b', n: 1234 })
  await t.throwsAsync(resume(true), { message: /checkpointed with header: false/ })
})

const TITLES = ['"Unfinished business', 'Plain title', 'The 12"', ...Array(3000).fill('"Heroes"')]
const titleFile = (t, delimiter) =>
  fileWith(
    t,
    ['id,title,year', ...TITLES.map((title, id) => `${id},${title},1990`)].join('\n').replaceAll(',', delimiter),
  )
const titleFormat = (quote) => csv({ columns: { id: 'number', title: 'string' }, quote })
const titlesOf = (batches) => batches.flatMap(({ records }) => records.map(({ title }) => title))

test('between tabs, quotes that would swallow whole rows are ordinary characters', async (t) => {
  const path = titleFile(t, '\t')
  const { batches } = await readAll(path, titleFormat())
  t.deepEqual(titlesOf(batches), TITLES)
  t.regex(await warned('DOUBTFUL_VALUE', path), /input:2: .*quote: false/)
  t.is(titlesOf(await batchesOf(fileSource(path, titleFormat()), path, batches[0].position))[0], '"Heroes"')
  t.is((await readAll(path, titleFormat(true))).records.length, TITLES.length - 2)
})

test('between commas, such quotes bring a warning, and quote: false reads them', async (t) => {
  const path = titleFile(t, ',')
  t.is((await readAll(path, titleFormat())).records.length, TITLES.length - 2)
  t.regex(await warned('DOUBTFUL_VALUE', path), /quote: false/)
  t.deepEqual(titlesOf((await readAll(path, titleFormat(false))).batches), TITLES)
})

test('a true cell of several lines stays one, without a warning', async (t) => {
  for (const content of ['id\ttitle\n1\t"a\nb"\n', 'id,title\n1,"Dear Sir,\nwell, no"\n']) {
    const path = fileWith(t, content)
    t.deepEqual(titlesOf((await readAll(path, titleFormat())).batches), [content.split('"')[1]])
    await flushWarnings()
    t.deepEqual(warningsOf('DOUBTFUL_VALUE', path), [])
  }
})

const MINUTE = 60_000
const DENVER = { timeZone: 'America/Denver' }
const localTime = new Intl.DateTimeFormat('sv', { ...DENVER, dateStyle: 'short', timeStyle: 'medium' })
/** Five hours of the night on which the clocks go back. */
const night = (step, meters = 1) =>
  Array.from({ length: (300 * MINUTE) / step }, (_, i) =>
    Array(meters).fill(Date.UTC(2025, 10, 2, 6) + i * step),
  ).flat()

test('the order of the rows tells which of a repeated hour is meant', async (t) => {
  for (const times of [night(60 * MINUTE), night(60 * MINUTE, 3), night(30 * MINUTE, 2), night(7 * MINUTE)]) {
    for (const sorted of [times, times.toReversed(), [...times, ...times]])
      t.deepEqual(await cells(t, 'timestamp', sorted.map(localTime.format), DENVER), sorted)
  }
})

test('a repeated hour is read the same after a resume in its middle', async (t) => {
  const times = night(2000)
  const path = fileWith(
    t,
    `to,from\n${times.map((at) => `${localTime.format(at + 2000)},${localTime.format(at)}\n`).join('')}`,
  )
  const format = csv({ columns: { from: 'timestamp', to: 'timestamp' }, ...DENVER })
  const { batches } = await readAll(path, format)
  t.true(batches.some(({ position }) => position.csv.repeatedHours))
  for (const [index, { position }] of batches.entries()) {
    const all = [...batches.slice(0, index + 1), ...(await batchesOf(fileSource(path, format), path, position))]
    const spans = all.flatMap(({ records }) => records.map(({ from, to }) => `${from} ${to}`))
    t.true(spans.join() === times.map((at) => `${at} ${at + 2000}`).join())
  }
})

test('where the order does not tell, a repeated hour needs repeatedHour', async (t) => {
  const onTheNight = (times, options) =>
    cells(
      t,
      'timestamp',
      times.split(' ').map((time) => `2025-11-02 ${time}`),
      { ...DENVER, ...options },
    )
  for (const times of [
    '01:00 02:00',
    '01:00 01:00 02:00 02:00',
    '01:10 01:09 02:00',
    '01:40 01:10 09:00',
    '01:40 01:10',
  ]) {
    const results = await onTheNight(times)
    for (const index of times.match(/01:/g).keys()) t.regex(results[index], /Set repeatedHour/, times)
  }
  t.deepEqual(await onTheNight('01:00', { repeatedHour: 'earlier' }), [Date.UTC(2025, 10, 2, 7)])
  t.deepEqual(await onTheNight('01:00', { repeatedHour: 'later' }), [Date.UTC(2025, 10, 2, 8)])
})

test('another encoding must be named', async (t) => {
  const content = Buffer.from([...Buffer.from('a\n'), 0xcf, 0xf0, 0xe8, 0xe2, 0xe5, 0xf2])
  t.regex((await read(t, content, { a: 'string' })).failed[0].error, /Set `encoding`/)
  t.deepEqual((await read(t, content, { a: 'string' }, { encoding: 'cp1251' })).records, [{ a: 'Привет' }])
})

test('wrong options are refused when the job is built', (t) => {
  const columns = { a: 'string' }
  t.throws(() => csv({ columns: ['a'] }), { message: /columns must be an object/ })
  t.throws(() => csv({ columns: { a: 'int' } }), { message: /unknown type "int"/ })
  t.throws(() => csv({ columns, timeZone: 'Mars/Base' }), { message: /not a time zone/ })
  t.throws(() => csv({ columns, encoding: 'utf-9' }), { message: /not a known encoding/ })
  t.throws(() => csv({ columns, delimiter: '::' }), { message: /one ASCII character/ })
  t.throws(() => csv({ columns, separator: ';' }), { message: /no option 'separator'/ })
})
