// Files that are large enough for their next batch to be parsed on the background thread.
import { execFileSync } from 'node:child_process'
import { appendFileSync } from 'node:fs'
import { isDeepStrictEqual } from 'node:util'
import { gzipSync } from 'node:zlib'
import test from 'ava'
import fc from 'fast-check'
import { z } from 'zod'
import { csv, fileSource, jsonLines, lines } from 'tailrace'
import { readRecords } from '../../../dist/connectors/files/records.js'
import { lines as ownLines } from '../../../dist/connectors/formats/lines.js'
import { codecOf } from '../../../dist/connectors/formats/format.js'
import { batchesOf, FILES_MODULE, fileWith, readAll, startFollowing } from '../../support/files.js'
import { flushWarnings, warningsOf } from '../../support/warnings.js'

const BATCH = 2048
const range = (length, item) => Array.from({ length }, (_, index) => item(index))
const event = (id) => ({ id, name: `name of number ${id}`, [`field${id >> 11}`]: [id / 8, 'ü'] })
const eventLines = (count) => range(count, (id) => `${JSON.stringify(event(id))}\n`)
const same = (t, actual, expected) => (isDeepStrictEqual(actual, expected) ? t.pass() : t.deepEqual(actual, expected))

test('records, bad lines and positions are those of reading line by line', async (t) => {
  const odd = {
    bad: '{"id":\n',
    blank: '\r\n',
    refused: '{"id":"none"}\n',
    long: `{"id":0,"name":"${'x'.repeat(400_000)}"}\n`,
  }
  const changes = fc.array(fc.tuple(fc.nat(12_000), fc.constantFrom(...Object.values(odd))), { maxLength: 6 })
  const property = fc.asyncProperty(changes, fc.boolean(), async (changes, compressed) => {
    const texts = eventLines(12_000)
    for (const [at, text] of changes) texts.splice(at, 0, text)
    const path = fileWith(t, compressed ? gzipSync(texts.join(''), { level: 1 }) : texts.join(''))
    const { batches } = await readAll(path, jsonLines({ schema: z.looseObject({ id: z.number() }) }))
    let [line, offset] = [0, 0]
    for (const { records, failed = [], position } of batches) {
      const expected = { records: [], failed: [] }
      for (const text of texts.slice(line, position.line)) {
        line++
        offset += Buffer.byteLength(text)
        if (text === odd.bad || text === odd.refused) expected.failed.push(`${path}:${line}`)
        else if (text !== odd.blank) expected.records.push(JSON.parse(text))
      }
      same(t, { records, failed: failed.map(({ where }) => where) }, expected)
      t.is(position.offset, offset)
    }
    t.is(line, texts.length)
  })
  await fc.assert(property, { seed: 5, numRuns: 6 })
})

test('a CSV position holds only what the rows before it have shown, and a late doubt is still surveyed', async (t) => {
  const [comma, doubt, count] = [4 * BATCH + 10, 6 * BATCH, 9 * BATCH]
  const price = (id) => (id === comma ? '1,5' : '2')
  const day = (id) => (id === doubt ? '01/02/2024' : id === count - 1 ? '30/01/2024' : '2024-03-04')
  const path = fileWith(t, `id;price;day\n${range(count, (id) => `${id};${price(id)};${day(id)}\n`).join('')}`)
  const format = csv({ columns: { id: 'number', price: 'number', day: 'timestamp' }, timeZone: 'UTC' })
  const { batches, records, failed } = await readAll(path, format)
  t.deepEqual([records.length, failed], [count, []])
  t.deepEqual([records[comma].price, records[doubt].day], [1.5, Date.UTC(2024, 1, 1)])
  for (const { position } of batches) t.is(position.csv.conventions.includes(','), position.line > comma + 1)

  const { position } = batches[3]
  const rest = await batchesOf(fileSource(path, format), path, position)
  same(
    t,
    rest.flatMap((batch) => batch.records),
    records.slice(position.line - 1),
  )
})

test('files that are read in turns share a format', async (t) => {
  const paths = range(4, () => fileWith(t, eventLines(10_000).join('')))
  const source = fileSource(paths, jsonLines())
  for (const batches of await Promise.all(paths.map((path) => batchesOf(source, path))))
    same(
      t,
      batches.flatMap(({ records }) => records),
      range(10_000, event),
    )
})

test('a followed file is read to its last whole line, and goes on from there', async (t) => {
  const texts = range(20_000, (id) => `line ${id} of a followed file`)
  const path = fileWith(t, texts.join('\n'))
  const run = startFollowing(t, path, lines())
  same(t, await run.recordsAtRest(texts.length - 1), texts.slice(0, -1))
  appendFileSync(path, '\n')
  same(t, await run.recordsAtRest(texts.length), texts)
})

test('reading stays two batches ahead, and its failure costs no more than the batch that it cuts', async (t) => {
  const chunk = Buffer.from(`${'x'.repeat(99)}\n`.repeat(100))
  let [given, taken] = [0, 0]
  async function* chunks() {
    while (given < 10.5 * BATCH) {
      given += 100
      yield chunk
    }
    throw new Error('the disk broke')
  }
  const ahead = []
  const read = async () => {
    for await (const { records } of readRecords({ name: 'disk', chunks, peek: chunks }, codecOf(ownLines(), 'test')))
      ahead.push(given - (taken += records.length))
  }
  await t.throwsAsync(read, { message: 'Cannot read disk: the disk broke.' })
  t.is(taken, 10 * BATCH)
  t.true(Math.max(...ahead) > BATCH && Math.max(...ahead) < 1.5 * BATCH)
})

test('a warning that is given once names its line, even if the reader is closed just before it', async (t) => {
  const texts = range(8 * BATCH, (id) => `{"id":${id === 3 * BATCH + 5 ? '9007199254740993' : 1e15}}\n`)
  const path = fileWith(t, texts.join(''))
  const source = fileSource(path, jsonLines())
  for await (const { position } of source.read(path, undefined, new AbortController().signal))
    if (position.line === 3 * BATCH) break
  await batchesOf(source, path)
  await flushWarnings()
  const places = warningsOf('DOUBTFUL_VALUE', path).map(({ message }) => message.split(': ')[0])
  t.deepEqual(places, [`${path}:${3 * BATCH + 6}`])
})

const onLinux = process.platform === 'linux' ? test : test.skip

onLinux('a small file starts no thread, many large ones share one, and it ends with its worker', (t) => {
  const [small, large] = [100, 20_000].map((count) => fileWith(t, eventLines(count).join('')))
  const inWorker = `
    import { parentPort } from 'node:worker_threads'
    import { fileSource, jsonLines } from '${FILES_MODULE}'
    const open = (path) => fileSource(path, jsonLines()).read(path, undefined, new AbortController().signal)
    parentPort.on('message', async (path) => {
      for (const reader of Array(8).fill(path).map(open)) for (let i = 0; i < 3; i++) await reader.next()
      parentPort.postMessage('read')
    })`
  const script = `
    import { once } from 'node:events'
    import { readdirSync, readFileSync } from 'node:fs'
    import { setTimeout as sleep } from 'node:timers/promises'
    import { Worker } from 'node:worker_threads'
    function isParser(id) {
      try { return readFileSync('/proc/self/task/' + id + '/comm', 'utf8') === 'tailrace-parse\\n' } catch {}
    }
    const threads = () => readdirSync('/proc/self/task').filter(isParser).length
    const worker = new Worker(new URL(${JSON.stringify(`data:text/javascript,${encodeURIComponent(inWorker)}`)}))
    const read = (path) => (worker.postMessage(path), once(worker, 'message'))
    await read(${JSON.stringify(small)})
    console.log(threads())
    await read(${JSON.stringify(large)})
    while (threads() === 0) await sleep(5)
    console.log(threads())
    await worker.terminate()
    while (threads() > 0) await sleep(5)`
  const options = { encoding: 'utf8', timeout: 60_000 }
  t.is(execFileSync(process.execPath, ['--input-type=module', '-e', script], options), '0\n1\n')
})
