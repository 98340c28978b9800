import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import {
  appendFileSync,
  chmodSync,
  closeSync,
  mkdirSync,
  openSync,
  rmSync,
  symlinkSync,
  truncateSync,
  utimesSync,
  writeFileSync,
  writeSync,
} from 'node:fs'
import { dirname, join, relative } from 'node:path'
import { gzipSync } from 'node:zlib'
import test from 'ava'
import { csv, fileSource, jsonLines, lines } from 'tailrace'
import { batchesOf, FILES_MODULE, fileWith, readAll } from '../../support/files.js'
import { temporaryFolder } from '../../support/folders.js'
import { until } from '../../support/waiting.js'
import { warned } from '../../support/warnings.js'

test('lines keeps empty lines and takes any line break', async (t) => {
  t.deepEqual((await readAll(fileWith(t, '\ufeffa\r\n\né\rlast'), lines())).records, ['a', '', 'é', 'last'])
  t.deepEqual((await readAll(fileWith(t, ''), lines())).records, [])
})

test('lists folders and globs in order, once each, without dot names', async (t) => {
  const root = temporaryFolder(t)
  for (const name of ['sub', '.hidden']) mkdirSync(join(root, name))
  for (const name of ['b.txt', 'a.txt', '[x].log', '.c.txt', 'sub/d.txt', '.hidden/e.txt'])
    writeFileSync(join(root, name), name)
  symlinkSync(root, join(root, 'sub/loop'))
  const read = async (...paths) =>
    (
      await readAll(
        paths.map((path) => join(root, path)),
        lines(),
      )
    ).records
  t.deepEqual(await read('.'), ['[x].log', 'a.txt', 'b.txt', 'sub/d.txt'])
  t.deepEqual(await read('b.txt', '*.txt'), ['b.txt', 'a.txt'])
  t.deepEqual(await read('s*/*.{txt,log}', '[x].log'), ['sub/d.txt', '[x].log'])
})

test('a glob may start in a folder with an odd name', async (t) => {
  for (const name of ['.cache', 'data (1)', 'a [b]', '{x,y}']) {
    const root = join(temporaryFolder(t), name)
    mkdirSync(root)
    writeFileSync(join(root, 'a.txt'), name)
    for (const start of [root, relative('.', root)])
      t.deepEqual((await readAll(join(start, '*.txt'), lines())).records, [name])
  }
})

test('a missing file or an unmatched glob fails before anything is read', async (t) => {
  const path = fileWith(t, 'a')
  for (const missing of [`${path}.txt`, `${path}.*`]) {
    const source = fileSource([path, missing], lines())
    const [first] = await source.listSplits()
    await t.throwsAsync(batchesOf(source, first), { code: 'TAILRACE_NO_SUCH_FILE', message: /input\.(txt|\*)/ })
  }
})

const TEXTS = Array.from({ length: 9000 }, (_, index) => `é😀 "${index}"\r\n${'x'.repeat(index % 90)}`)
const CSV = `\ufeffa\r\n${TEXTS.map((text) => `"${text.replaceAll('"', '""')}"\r\n`).join('')}"bad`
for (const [kind, content] of Object.entries({
  plain: CSV,
  'UTF-16': Buffer.from(CSV, 'utf16le'),
  'two-member gzip': Buffer.concat([gzipSync(CSV.slice(0, 3)), gzipSync(CSV.slice(3))]),
})) {
  test(`a ${kind} file resumes from every position`, async (t) => {
    const path = fileWith(t, content)
    const format = csv({ columns: { a: 'string' } })
    const { batches, records } = await readAll(path, format)
    t.is(records.map(({ a }) => a).join(), TEXTS.join())
    t.true(batches.length > 4 && batches.every((batch) => batch.records.length <= 2048 && !batch.caughtUp))
    let seen = 0
    for (const batch of batches.slice(0, -1)) {
      seen += batch.records.length
      const rest = await batchesOf(fileSource(path, format), path, batch.position)
      t.is(rest.flatMap((b) => b.records.map(({ a }) => a)).join(), TEXTS.slice(seen).join())
      t.is(rest.flatMap((b) => b.failed ?? [])[0].where, `${path}:18002`)
    }
  })
}

test('a damaged or foreign file says what it is', async (t) => {
  const packed = gzipSync('line\n'.repeat(1000))
  await t.throwsAsync(readAll(fileWith(t, packed.subarray(0, -6)), lines()), {
    message: /input: its gzip data is damaged/,
  })
  await t.throwsAsync(readAll(fileWith(t, packed.fill(0, 20, 30)), lines()), {
    message: /input: its gzip data is damaged/,
  })
  await t.throwsAsync(readAll(fileWith(t, 'PK\x03\x04'), lines()), { message: /\.xlsx/ })
})

test('a line may be long, up to a limit', async (t) => {
  const long = 'x'.repeat(5 << 20)
  t.true((await readAll(fileWith(t, `1\n"${long}"\n2`), jsonLines())).records.join() === `1,${long},2`)
  const path = fileWith(t, 'first\n')
  truncateSync(path, 257 << 20)
  await t.throwsAsync(readAll(path, lines()), { message: /input:2 is longer than the limit of 256 MiB/ })
})

test('a restore refuses a changed file, but not a copy or one that was read and deleted', async (t) => {
  const content = 'line\n'.repeat(3000)
  const path = fileWith(t, content)
  const { batches } = await readAll(path, lines())
  const check = (index) => fileSource(path, lines()).checkPosition(path, batches.at(index).position)

  utimesSync(path, 1, 1)
  await t.notThrowsAsync(check(0))
  await t.throwsAsync(fileSource(path, lines(), { follow: true }).checkPosition(path, batches[0].position), {
    message: /follow: false/,
  })
  appendFileSync(path, 'more\n')
  await t.throwsAsync(check(-1), { message: /had 15000 bytes and now has 15005/ })
  writeFileSync(path, `${content.slice(0, 7000)}X${content.slice(7001)}`)
  await t.throwsAsync(check(0), { message: /its content is not/ })
  rmSync(path)
  await t.throwsAsync(check(0), { message: /it is gone/ })
  await t.notThrowsAsync(check(-1))
  await t.notThrowsAsync(fileSource(path, lines()).listSplits())
})

test('a restored source fails at a file that was deleted unread, unless its paths have left it out', async (t) => {
  const read = fileWith(t, 'a\n')
  const unread = join(dirname(read), 'unread')
  const { batches } = await readAll(read, lines())
  rmSync(read)
  async function restored(paths) {
    const source = fileSource(paths, lines())
    await source.checkPosition(read, batches.at(-1).position)
    t.deepEqual(await source.listSplits(), [])
    return batchesOf(source, unread)
  }
  for (const paths of [dirname(read), join(dirname(read), '*'), [read, unread]])
    await t.throwsAsync(restored(paths), { code: 'TAILRACE_NO_SUCH_FILE', message: /unread.*put it back/ })
  t.deepEqual(await restored(read), [])
})

// Other systems refuse to make such a name.
;(process.platform === 'linux' ? test : test.skip)('a name that is not UTF-8 is reported', async (t) => {
  for (const pattern of ['.', '**/*.txt']) {
    const root = temporaryFolder(t)
    const latin1 = (name) => Buffer.concat([Buffer.from(root), Buffer.from(name, 'latin1')])
    mkdirSync(latin1('/süd'))
    for (const name of ['/berlin.txt', '/köln.txt', '/süd/ulm.txt']) writeFileSync(latin1(name), 'line')
    t.deepEqual((await readAll(join(root, pattern), lines())).records, ['line'])
    await warned('FILE_NAME_UNREADABLE', `${root}/k\uFFFDln.txt`)
    await warned('FILE_NAME_UNREADABLE', `${root}/s\uFFFDd`)
  }
})

test.serial('a glob reports a folder that it may not enter', async (t) => {
  const root = dirname(fileWith(t, 'line', 'a.txt'))
  const locked = join(root, 'locked')
  mkdirSync(locked)
  const glob = join(root, '**/*.txt')
  // This loads the code, which another user may not be able to do.
  await readAll(glob, lines())
  chmodSync(root, 0o755)
  chmodSync(locked, 0)
  const user = process.geteuid()
  if (user === 0) process.seteuid(65_534)
  try {
    t.deepEqual((await readAll(glob, lines())).records, ['line'])
  } finally {
    process.seteuid(user)
    chmodSync(locked, 0o755)
  }
  t.regex(await warned('FOLDER_UNREADABLE', locked), /EACCES/)
})

test('a file that grows while it is read is reported, and one that shrinks is an error', async (t) => {
  async function readWhile(change) {
    const path = fileWith(t, 'line\n'.repeat(200_000))
    let count = 0
    for await (const { records } of fileSource(path, lines()).read(path, undefined, new AbortController().signal)) {
      if (count === 0) change(path)
      count += records.length
    }
    return count
  }
  t.is(await readWhile((path) => appendFileSync(path, 'more\n')), 200_000)
  await warned('FILE_GREW', 'input')
  await t.throwsAsync(
    readWhile((path) => truncateSync(path, 500_002)),
    { message: /cut short/ },
  )
})

test('reads more files at once than it may have descriptors', (t) => {
  const root = temporaryFolder(t)
  for (let index = 0; index < 300; index++) writeFileSync(join(root, `${index}`), `${'x'.repeat(99)}\n`.repeat(2000))
  const script = `import { fileSource, lines } from '${FILES_MODULE}'
    const source = fileSource(process.argv[1], lines()), { signal } = new AbortController()
    let count = 0
    await Promise.all((await source.listSplits()).map(async (split) => {
      for await (const { records } of source.read(split, undefined, signal)) count += records.length
    }))
    console.log(count)`
  const command = [
    '-c',
    'ulimit -n 128 && exec "$@"',
    'sh',
    process.execPath,
    '--input-type=module',
    '-e',
    script,
    root,
  ]
  t.is(Number(execFileSync('sh', command)), 600_000)
})

function startReader(t, path, format) {
  const script = `import { csv, fileSource, lines } from '${FILES_MODULE}'
    const source = fileSource(process.argv[1], ${format}), controller = new AbortController()
    process.on('SIGTERM', () => controller.abort())
    console.log(source.replayable, source.sequential)
    for await (const { records, caughtUp } of source.read((await source.listSplits())[0], undefined, controller.signal))
      if (caughtUp || records.length > 0) console.log(caughtUp ? 'caught up' : JSON.stringify(records))`
  const child = spawn(process.execPath, ['--input-type=module', '-e', script, '--', path], {
    stdio: ['pipe', 'pipe', 'inherit'],
  })
  const reader = { child, output: '', exit: once(child, 'close') }
  child.stdout.on('data', (data) => (reader.output += data))
  t.teardown(() => child.kill('SIGKILL'))
  return reader
}

test('standard input catches up, waits for a whole line, and lets the process exit when stopped', async (t) => {
  const reader = startReader(t, '-', 'lines()')
  reader.child.stdin.write('a\nb')
  await until(() => reader.output.endsWith('["a"]\ncaught up\n'))
  reader.child.stdin.write('c\n')
  await until(() => reader.output.endsWith('["bc"]\ncaught up\n'))
  reader.child.kill('SIGTERM')
  t.deepEqual(await reader.exit, [0, null])
  t.regex(reader.output, /^false false\n/)
})

test('standard input may be gzipped, and is read ahead to resolve an ambiguous cell', async (t) => {
  const reader = startReader(t, '-', "csv({ columns: { n: 'number' } })")
  reader.child.stdin.end(gzipSync('n;m\n1.234;\n2,5;\n'))
  await reader.exit
  t.regex(reader.output, /"n":1234\}[^]*"n":2\.5\}/)
})

test('a named pipe is read to its end', async (t) => {
  const path = join(temporaryFolder(t), 'pipe')
  execFileSync('mkfifo', [path])
  const reader = startReader(t, path, 'lines()')
  await until(() => reader.output.includes('caught up'))
  writeFileSync(path, 'a\n')
  t.deepEqual(await reader.exit, [0, null])
  t.regex(reader.output, /^false false\ncaught up\n\["a"\]\n/)
})

/** It outlives each of its readers. */
function heldPipe(t) {
  const path = join(temporaryFolder(t), 'pipe')
  execFileSync('mkfifo', [path])
  const descriptor = openSync(path, 'r+')
  t.teardown(() => closeSync(descriptor))
  return { path, descriptor }
}

async function readPipeUntil(path, isEnough) {
  const controller = new AbortController()
  const seen = []
  for await (const { records } of fileSource(path, lines()).read(path, undefined, controller.signal)) {
    seen.push(...records)
    if (isEnough(seen)) controller.abort()
  }
  return seen
}

test('a stopped reader gives all that it took from a pipe, and takes no part of a line', async (t) => {
  const { path, descriptor } = heldPipe(t)
  const writer = spawn('seq', ['100000', '199999'], { stdio: ['ignore', descriptor, 'inherit'] })
  t.teardown(() => writer.kill())
  const all = []
  while (all.at(-1) !== '199999') all.push(...(await readPipeUntil(path, (seen) => seen.length > 0)))
  t.true(all.length === 100_000 && all.every((line, index) => line === String(100_000 + index)))
})

test('a stop in the middle of a line that is never finished says so', async (t) => {
  const { path, descriptor } = heldPipe(t)
  writeSync(descriptor, 'whole\nhalf')
  t.deepEqual(await readPipeUntil(path, (seen) => seen.length > 0), ['whole'])
  t.regex(await warned('UNFINISHED_RECORD', path), /first 4 bytes are lost/)
})
