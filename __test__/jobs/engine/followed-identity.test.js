// Followed files that are easily taken for another file, or for a new one.
import fs from 'node:fs'
import { dirname, join } from 'node:path'
import test from 'ava'
import { fileSource, lines } from 'tailrace'
import { batchesOf, fileWith } from '../../support/files.js'
import { temporaryFolder } from '../../support/folders.js'
import { FollowingJob, started } from '../../support/following.js'
import { gate, until } from '../../support/waiting.js'
import { flushWarnings, warned, warningsOf } from '../../support/warnings.js'

const beside = (path, name) => join(dirname(path), name)
const copy = (from, to) => fs.cpSync(from, to, { recursive: true, preserveTimestamps: true })

test('a file that gets its size first and its text later is read', async (t) => {
  const path = fileWith(t, Buffer.alloc(8), 'a')
  fs.writeFileSync(beside(path, 'b'), 'b\n')
  const run = await started(t, dirname(path), 1)
  fs.appendFileSync(beside(path, 'b'), 'b\n')
  await run.read(2)
  fs.writeFileSync(path, 'one\ntwo\n', { flag: 'r+' })
  t.deepEqual(await run.read(4), ['b', 'b', 'one', 'two'])
})

for (const isDown of [false, true]) {
  const when = isDown ? 'while the job is down' : 'while the job runs'

  test(`a save that leaves a backup beside a glob's file goes on, and an edit is reported, ${when}`, async (t) => {
    const path = fileWith(t, 'a\n', 'rules.txt')
    const glob = beside(path, '*.txt')
    const run = await started(t, glob, 1)
    async function save(text) {
      if (isDown) await run.stop()
      fs.renameSync(path, `${path}~`)
      fs.writeFileSync(path, text)
      if (isDown) await run.start(glob)
    }
    await save('a\nb\n')
    t.deepEqual(await run.read(2), ['a', 'b'])
    await save('a\nc\n')
    t.deepEqual(await run.read(4), ['a', 'b', 'a', 'c'])
    await warned('FILE_REPLACED', path)
  })

  test(`a link that is moved to a longer version in the same folder goes on, ${when}`, async (t) => {
    const first = fileWith(t, 'a\n', 'rules-v1')
    const link = beside(first, 'current')
    fs.symlinkSync(first, link)
    const run = await started(t, link, 1)
    if (isDown) await run.stop()
    fs.writeFileSync(beside(first, 'rules-v2'), 'a\nb\n')
    fs.symlinkSync('rules-v2', `${link}-new`)
    fs.renameSync(`${link}-new`, link)
    if (isDown) await run.start(link)
    t.deepEqual(await run.read(2), ['a', 'b'])
  })

  test(`a file that has gone and is put back from a copy goes on, ${when}`, async (t) => {
    const [path, backup] = [fileWith(t, 'a\n'), join(temporaryFolder(t), 'backup')]
    const run = await started(t, dirname(path), 1)
    copy(path, backup)
    fs.rmSync(path)
    await until(() => run.ended > 0)
    if (isDown) await run.stop()
    copy(backup, path)
    if (isDown) await run.start(dirname(path))
    // Only a listing that has the copy has this file.
    fs.writeFileSync(beside(path, 'later'), 'later\n')
    await run.read(2)
    fs.appendFileSync(path, 'b\n')
    await until(() => run.records.includes('b'))
    t.deepEqual(run.records, ['a', 'later', 'b'])
  })
}

test('a save that leaves a backup in a followed folder is reported', async (t) => {
  const path = fileWith(t, 'a\n', 'rules.txt')
  const run = await started(t, dirname(path), 1)
  fs.renameSync(path, `${path}.bak`)
  fs.writeFileSync(path, 'a\nb\n')
  t.deepEqual(await run.read(3), ['a', 'a', 'b'])
  await warned('FILE_REPLACED', path)
})

test('an edit that is undone at once is read again', async (t) => {
  const [path, draft] = [fileWith(t, 'limit 100\n'), join(temporaryFolder(t), 'draft')]
  const run = await started(t, dirname(path), 1)
  for (const limit of [900, 100]) {
    fs.writeFileSync(draft, `limit ${limit}\n`)
    fs.renameSync(draft, path)
    await run.read(run.records.length + 1)
  }
  t.deepEqual(run.records, ['limit 100', 'limit 900', 'limit 100'])
})

test('a link in a followed folder that is moved back to an earlier version reads that again', async (t) => {
  const [first, second] = [fileWith(t, 'limit 100\n'), fileWith(t, 'limit 900\n')]
  const [link, draft] = [join(temporaryFolder(t), 'rules'), beside(first, 'draft')]
  fs.symlinkSync(first, link)
  const run = await started(t, dirname(link), 1)
  for (const version of [second, first]) {
    fs.symlinkSync(version, draft)
    fs.renameSync(draft, link)
    await run.read(run.records.length + 1)
  }
  t.deepEqual(run.records, ['limit 100', 'limit 900', 'limit 100'])
})

test('a file that has gone and is written again with the same lines is reported', async (t) => {
  const path = fileWith(t, 'a\n')
  const run = await started(t, dirname(path), 1)
  fs.rmSync(path)
  await until(() => run.ended > 0)
  fs.writeFileSync(path, 'a\nb\n')
  t.deepEqual(await run.read(3), ['a', 'a', 'b'])
  await warned('FILE_COPIED', path)
})

test('numbered deliveries with equal lines are not taken for rotations', async (t) => {
  const first = fileWith(t, 'ping\n', 'batch.001')
  const [folder, second, third] = ['', 'batch.002', 'batch.003'].map((name) => beside(first, name))
  const run = await started(t, folder, 1)
  fs.rmSync(first)
  fs.writeFileSync(second, 'ping\nend\n')
  await until(() => run.records.includes('end'))
  t.deepEqual(run.records, ['ping', 'ping', 'end'])
  await run.stop()
  fs.rmSync(second)
  fs.writeFileSync(third, 'ping\nend\n')
  fs.utimesSync(third, 1, 1)
  const start = async () => (await run.start(folder)).job.result
  await t.throwsAsync(start, { message: /batch.003 starts with the same lines/ })
})

test('a file whose absence no listing has seen goes on when it is back', async (t) => {
  const [path, away] = [fileWith(t, 'a\n'), join(temporaryFolder(t), 'away')]
  const run = await started(t, dirname(path), 1)
  await run.stop()
  // A restored split opens its file after the first listing, so this one has no descriptor to read on from.
  const listing = gate()
  run.wrap = (files) => {
    const read = files.read.bind(files)
    return Object.assign(files, {
      read(...args) {
        if (run.ended === 0) fs.renameSync(path, away)
        run.mayList = listing.opened
        return read(...args)
      },
    })
  }
  await run.start(dirname(path))
  await until(() => run.ended > 0)
  fs.appendFileSync(away, 'b\n')
  fs.renameSync(away, path)
  listing.open()
  t.deepEqual(await run.read(2), ['a', 'b'])
})

test('a file that leaves its glob before it is opened is read, and one that is deleted is reported', async (t) => {
  const path = fileWith(t, 'a\n', 'a.log')
  fs.writeFileSync(beside(path, 'b.log'), 'b\n')
  const glob = beside(path, '*.log')
  const [lister, reader] = [0, 1].map(() => fileSource(glob, lines(), { follow: true }))
  const [renamed, deleted] = await lister.listSplits()
  fs.renameSync(path, `${path}.1`)
  fs.rmSync(beside(path, 'b.log'))
  const batches = reader.read(renamed, undefined, new AbortController().signal)
  t.teardown(() => batches.return())
  t.deepEqual((await batches.next()).value?.records, ['a'])
  t.deepEqual(await batchesOf(reader, deleted), [])
  t.regex(await warned('FILE_GONE', glob), /before it could be opened/)
})

test('a file that comes back after the checkpoints have forgotten it is reported', async (t) => {
  const [path, away] = [fileWith(t, 'old\n', 'old'), join(temporaryFolder(t), 'away')]
  const folder = dirname(path)
  const others = Array.from({ length: 110 }, (_, n) => beside(path, `${n}.txt`))
  for (const other of [...others, beside(path, 'stays')]) fs.writeFileSync(other, `${other}\n`)
  const run = await started(t, folder, 112)
  await run.stop()
  fs.renameSync(path, away)
  await run.start(folder)
  await until(() => run.ended > 0)
  for (const other of others) fs.rmSync(other)
  await until(() => run.ended > others.length)
  await run.stop()
  fs.writeFileSync(beside(path, 'new'), 'new\n')
  fs.renameSync(away, path)
  await run.start(folder)
  t.deepEqual((await run.read(114)).slice(112).toSorted(), ['new', 'old'])
  await warned('FILE_COPIED', path)
  t.deepEqual(warningsOf('FILE_COPIED', beside(path, 'new')), [])
})

test('a source that spreads a file source finds its files in a folder that has moved', async (t) => {
  const [old, moved] = [dirname(fileWith(t, 'a\n')), temporaryFolder(t)]
  const wrap = (files) => ({ ...files, read: (...args) => files.read(...args) })
  const run = await started(t, old, 1, { wrap })
  await run.stop()
  copy(old, moved)
  fs.appendFileSync(join(moved, 'input'), 'b\n')
  await run.start(moved)
  t.deepEqual(await run.read(2), ['a', 'b'])
  await flushWarnings()
  t.deepEqual(warningsOf('FILE_SOURCE_WRAPPED', old), [])
})

test('a source that passes on only the public methods of a file source is told what it lacks', async (t) => {
  const folder = dirname(fileWith(t, 'a\n'))
  const wrap = (files) => ({ discoverEvery: 500, listSplits: () => files.listSplits(), read: files.read.bind(files) })
  await new FollowingJob(t, { wrap }).start(folder)
  t.regex(await warned('FILE_SOURCE_WRAPPED', folder), /\{ \.\.\.source/)
})
