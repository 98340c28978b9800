import fs from 'node:fs'
import { syncBuiltinESMExports } from 'node:module'
import { dirname, join } from 'node:path'
import { gzipSync } from 'node:zlib'
import test from 'ava'
import { csv, fileSource, lines } from 'tailrace'
import { fileWith } from '../../support/files.js'
import { temporaryFolder } from '../../support/folders.js'
import { FollowingJob, started } from '../../support/following.js'
import { until } from '../../support/waiting.js'
import { flushWarnings, warned, warningsOf } from '../../support/warnings.js'

const rules = (limit, count) =>
  Array.from({ length: count }, (_, n) => `${n} ${n === count / 2 ? limit : 100}\n`).join('')

test('an edit in the middle of a large file is seen, though the file grows with it', async (t) => {
  const path = fileWith(t, rules(100, 20_000))
  const run = await started(t, path, 20_000)
  fs.writeFileSync(path, `${rules(900, 20_000)}more\n`, { flag: 'r+' })
  await until(() => run.records.includes('10000 900'))
  t.regex(await warned('FILE_REPLACED', path), /read from its start/)
})

test('a link that is moved to a longer version goes on, and to an edited one starts over', async (t) => {
  const link = join(temporaryFolder(t), 'rules')
  function deploy(text) {
    fs.symlinkSync(fileWith(t, text), `${link}-new`)
    fs.renameSync(`${link}-new`, link)
  }
  deploy('a\n')
  const run = await started(t, link, 1)
  deploy('a\nb\n')
  await run.read(2)
  deploy('a\nc\n')
  t.deepEqual(await run.read(4), ['a', 'b', 'a', 'c'])
  await warned('FILE_REPLACED', link)
})

test('the rotations of a linked log are found beside its target', async (t) => {
  const [log, link] = [fileWith(t, '1\n', '0.log'), join(temporaryFolder(t), 'web.log')]
  fs.symlinkSync(log, link)
  const run = await started(t, link, 1)
  await run.stop()
  fs.appendFileSync(log, '2\n')
  for (const day of [3, 4]) {
    fs.renameSync(log, `${log}.2026010${day}`)
    fs.writeFileSync(log, `${day}\n`)
  }
  await run.start(link)
  t.deepEqual(await run.read(4), ['1', '2', '3', '4'])
})

test('the zeros that a writer leaves after a truncation are skipped, also after a restore', async (t) => {
  const path = fileWith(t, '', 'app.log')
  const writer = fs.openSync(path, 'w')
  t.teardown(() => fs.closeSync(writer))
  fs.writeSync(writer, 'one\n')
  const run = await started(t, path, 1)
  fs.copyFileSync(path, `${path}.1`)
  fs.truncateSync(path)
  fs.writeSync(writer, 'two\n')
  await run.read(2)
  await run.stop()
  fs.writeSync(writer, 'three\n')
  await run.start(path)
  t.deepEqual(await run.read(3), ['one', 'two', 'three'])
})

test('a dated copy in a followed folder is not read again, and a compressed one is reported', async (t) => {
  const path = fileWith(t, 'a\n', 'app.log')
  const copy = join(dirname(path), 'app-20260101.log')
  const run = await started(t, dirname(path), 1)
  fs.appendFileSync(path, 'b\n')
  fs.copyFileSync(path, copy)
  fs.writeFileSync(path, 'c\n')
  t.deepEqual((await run.read(3)).toSorted(), ['a', 'b', 'c'])
  fs.writeFileSync(`${path}.gz`, gzipSync('c\n'))
  await warned('FILE_COPIED', `${path}.gz`)
  t.deepEqual((await run.read(4)).toSorted(), ['a', 'b', 'c', 'c'])
})

test('equal deliveries are each read, and a restore that cannot tell one from a moved file is refused', async (t) => {
  const first = fileWith(t, 'ping\n', 'first')
  const [folder, second, third] = ['', 'second', 'third'].map((name) => join(dirname(first), name))
  const run = await started(t, folder, 1)
  fs.writeFileSync(second, 'ping\n')
  await run.read(2)
  await run.stop()
  fs.rmSync(first)
  fs.writeFileSync(third, 'ping\npong\n')
  fs.utimesSync(third, 1, 1)
  const start = async () => (await run.start(folder)).job.result
  await t.throwsAsync(start, { message: /third starts with the same lines.*rename it to first/ })
  fs.renameSync(third, first)
  await run.start(folder)
  t.deepEqual(await run.read(3), ['ping', 'ping', 'pong'])
})

/** A checkpoint writes the splits only if one has changed, so a line is added to `log` first. */
async function checkpointBytes(run, log) {
  fs.appendFileSync(log, 'tick\n')
  await run.read(run.records.length + 1)
  await run.job.checkpoint()
  return (await run.job.metrics()).checkpoints.lastBytes
}

test('deleted files leave the checkpoints without a warning, and one that comes back goes on', async (t) => {
  const log = fileWith(t, '', 'stays')
  const folder = dirname(log)
  const paths = Array.from({ length: 300 }, (_, n) => join(folder, `${n}.txt`))
  for (const path of paths) fs.writeFileSync(path, `${path}\n`)
  const run = await started(t, folder, 300)
  const before = await checkpointBytes(run, log)
  const away = join(temporaryFolder(t), 'away')
  fs.renameSync(paths[0], away)
  for (const path of paths.slice(1)) fs.rmSync(path)
  await until(async () => (await checkpointBytes(run, log)) < before / 2, { intervalMs: 300 })
  const count = run.records.length
  fs.appendFileSync(away, 'back\n')
  fs.renameSync(away, paths[0])
  t.deepEqual((await run.read(count + 1)).slice(count), ['back'])
  await flushWarnings()
  t.deepEqual(warningsOf('FILE_REPLACED', folder), [])
})

test('a file that is away at a restore is reported, and goes on when it is back', async (t) => {
  const [path, away] = [fileWith(t, 'a\n'), join(temporaryFolder(t), 'away')]
  const run = await started(t, dirname(path), 1)
  await run.stop()
  fs.renameSync(path, away)
  await run.start(dirname(path))
  await warned('FILE_GONE', path)
  await run.stop()
  fs.appendFileSync(away, 'b\n')
  fs.renameSync(away, path)
  await run.start(dirname(path))
  t.deepEqual(await run.read(2), ['a', 'b'])
})

for (const [target, patternOf] of Object.entries({ 'a path': (path) => path, 'a folder': dirname })) {
  test(`${target} goes on in a copy of its folder`, async (t) => {
    const [path, copy] = [fileWith(t, 'a\n'), join(temporaryFolder(t), 'input')]
    const run = await started(t, patternOf(path), 1)
    await run.stop()
    fs.writeFileSync(copy, 'a\nb\n')
    await run.start(patternOf(copy))
    t.deepEqual(await run.read(2), ['a', 'b'])
  })

  test(`${target} that is away at a restore goes on when it is back`, async (t) => {
    const [path, away] = [fileWith(t, 'a\n'), join(temporaryFolder(t), 'away')]
    const run = await started(t, patternOf(path), 1)
    await run.stop()
    fs.renameSync(dirname(path), away)
    await run.start(patternOf(path))
    await warned('NO_SUCH_FILE', patternOf(path))
    await run.relisted(3)
    fs.appendFileSync(join(away, 'input'), 'b\n')
    fs.renameSync(away, dirname(path))
    t.deepEqual(await run.read(2), ['a', 'b'])
  })
}

test('more files than are kept open go on when their folder has been away', async (t) => {
  const [folder, away] = [temporaryFolder(t), join(temporaryFolder(t), 'away')]
  const paths = Array.from({ length: 80 }, (_, n) => join(folder, `${n}.txt`))
  for (const path of paths) fs.writeFileSync(path, `${path} 1\n`)
  const run = await started(t, folder, 80)
  fs.renameSync(folder, away)
  await run.relisted(3)
  fs.renameSync(away, folder)
  for (const path of paths) fs.appendFileSync(path, `${path} 2\n`)
  t.is(new Set(await run.read(160)).size, 160)
})

test('a damaged file in a folder goes to onError once, and is read when it has been replaced', async (t) => {
  const path = fileWith(t, gzipSync('a\n').fill(0xff, 10), 'a.gz')
  const folder = dirname(path)
  const plain = new FollowingJob(t)
  await t.throwsAsync(async () => (await plain.start(folder)).job.result, { message: /gzip data is damaged/ })

  const run = await new FollowingJob(t, { setsAside: true }).start(folder)
  await until(() => run.failed.length > 0)
  await run.stop()
  fs.writeFileSync(join(folder, 'b.gz'), gzipSync('b\n'))
  await run.start(folder)
  await run.read(1)
  fs.writeFileSync(path, gzipSync('a\n'))
  t.deepEqual(await run.read(2), ['b', 'a'])
  t.like(run.failed, [{ where: path }])
  t.is(run.failed.length, 1)
})

test('finishedAfter reads a last line that has no line break, once', async (t) => {
  const path = fileWith(t, 'id,amount\r\n1,10\r\n2,20')
  const run = await started(t, dirname(path), 2, { format: csv({ columns: { id: 'number' } }), finishedAfter: 50 })
  fs.appendFileSync(path, '\r\n3,30')
  await run.read(3)
  await run.stop()
  await run.start(dirname(path))
  fs.appendFileSync(path, '\r\n4,40')
  t.deepEqual(await run.read(4), [{ id: 1 }, { id: 2 }, { id: 3 }, { id: 4 }])
  t.throws(() => fileSource(path, lines(), { follow: true, finishedAfter: 0 }), { message: /finishedAfter/ })
})

test.serial('a log that is rotated just as a restore opens it is read once', async (t) => {
  const path = fileWith(t, 'a\n', 'app.log')
  const run = await started(t, dirname(path), 1)
  await run.stop()
  fs.appendFileSync(path, 'b\n')
  const { openSync } = fs
  const patch = (open) => syncBuiltinESMExports((fs.openSync = open))
  t.teardown(() => patch(openSync))
  patch((opened, ...rest) => {
    if (opened === path && fs.existsSync(path)) fs.renameSync(path, `${path}.1`)
    return openSync(opened, ...rest)
  })
  await run.start(dirname(path))
  t.deepEqual(await run.read(2), ['a', 'b'])
})
