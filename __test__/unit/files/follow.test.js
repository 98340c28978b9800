import { appendFileSync, copyFileSync, mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import test from 'ava'
import { csv, lines } from 'tailrace'
import { fileWith, startFollowing } from '../../support/files.js'
import { temporaryFolder } from '../../support/folders.js'
import { until } from '../../support/waiting.js'
import { warned, warningsOf } from '../../support/warnings.js'

test('waits for the file, catches up while it is empty, and waits for a half-written line', async (t) => {
  const path = join(temporaryFolder(t), 'app.log')
  const run = startFollowing(t, path, lines())
  await warned('NO_SUCH_FILE', path)
  t.is(run.caughtUp.size, 0)
  writeFileSync(path, '')
  await until(() => run.caughtUp.has(path))
  appendFileSync(path, Buffer.from('a\né').subarray(0, -1))
  t.deepEqual(await run.recordsAtRest(1), ['a'])
  appendFileSync(path, Buffer.from('é\n').subarray(1))
  t.deepEqual(await run.recordsAtRest(2), ['a', 'é'])
  t.true(run.caughtUp.has(path))
})

const rotations = {
  renaming(path) {
    renameSync(path, `${path}.1`)
    writeFileSync(path, 'n\n4\n')
    appendFileSync(`${path}.1`, '3')
  },
  'renaming twice'(path) {
    renameSync(path, `${path}.2`)
    writeFileSync(`${path}.1`, 'n\n3\n')
    writeFileSync(path, 'n\n4\n')
  },
  'copying and truncating'(path) {
    appendFileSync(path, '3\n')
    copyFileSync(path, `${path}.1`)
    writeFileSync(path, 'n\n4\n')
  },
}
const targets = { 'a path': (path) => path, 'a folder': dirname, 'a glob': (path) => join(dirname(path), '*.csv') }
const format = csv({ columns: { n: 'number' } })

for (const [rotation, rotate] of Object.entries(rotations)) {
  for (const [target, patternOf] of Object.entries(targets)) {
    // In a folder a copy is a new file; and a glob never sees a file that did not match while it looked.
    if (target === 'a folder' ? rotation.startsWith('copy') : target === 'a glob' && rotation.endsWith('twice'))
      continue
    for (const restart of [false, true]) {
      test(`${target} survives ${rotation}${restart ? ' while the job is down' : ''}`, async (t) => {
        const path = fileWith(t, 'n\n1\n', 'app.csv')
        const first = startFollowing(t, patternOf(path), format)
        await until(() => first.records.length === 1)
        const saved = restart && (await first.stop())
        appendFileSync(path, '2\n')
        rotate(path)
        if (target !== 'a path') appendFileSync(`${path}.1`, '\n')
        const run = restart ? startFollowing(t, patternOf(path), format, saved) : first
        const seen = [...(restart ? first.records : []), ...(await run.recordsAtRest(restart ? 3 : 4))].map(
          ({ n }) => n,
        )
        t.deepEqual(target === 'a path' ? seen : seen.toSorted((a, b) => a - b), [1, 2, 3, 4])
        t.deepEqual(warningsOf('FILE_REPLACED', path), [])
      })
    }
  }
}

for (const [target, patternOf] of Object.entries(targets)) {
  test(`${target} starts over when the file is rewritten, even to a greater length`, async (t) => {
    const path = fileWith(t, 'a\nhalf a li', 'app.csv')
    const run = startFollowing(t, patternOf(path), lines())
    await run.recordsAtRest(1)
    writeFileSync(path, 'bbbbbbbb\ncc\n')
    t.deepEqual(await run.recordsAtRest(3), ['a', 'bbbbbbbb', 'cc'])
    t.not(warningsOf('FILE_REPLACED', path).length, 0)
  })
}

for (const restart of [false, true]) {
  const when = restart ? ' while the job is down' : ''

  for (const [target, patternOf] of Object.entries(targets)) {
    for (const [state, seen] of Object.entries({ empty: '', 'with only a header': 'n\n' })) {
      test(`${target} survives when a file last seen ${state} is filled, copied and truncated${when}`, async (t) => {
        const path = fileWith(t, seen, 'app.csv')
        const first = startFollowing(t, patternOf(path), format)
        await until(() => first.caughtUp.size > 0)
        // File times are coarse.
        await sleep(25)
        const saved = restart && (await first.stop())
        writeFileSync(path, 'n\n1\n')
        copyFileSync(path, `${path}.1`)
        writeFileSync(path, 'n\n2\n')
        const records = await (restart ? startFollowing(t, patternOf(path), format, saved) : first).recordsAtRest(2)
        t.deepEqual(target === 'a folder' ? records.toSorted((a, b) => a.n - b.n) : records, [{ n: 1 }, { n: 2 }])
      })
    }
  }

  test(`a file that is truncated inside a character${when}, with no copy, is reported and read anew`, async (t) => {
    const path = fileWith(t, Buffer.from('a\né').subarray(0, -1), 'app.log')
    const first = startFollowing(t, path, lines())
    await first.recordsAtRest(1)
    const saved = restart && (await first.stop())
    writeFileSync(path, 'ü\n')
    const run = restart ? startFollowing(t, path, lines(), saved) : first
    await until(() => run.records.includes('ü'))
    await warned('FILE_REPLACED', path)
    t.deepEqual([run.records, run.failed], [restart ? ['ü'] : ['a', 'ü'], []])
  })
}

test('a copy with no truncation, and a late line in the file before, repeat nothing', async (t) => {
  const path = fileWith(t, 'n\n0\n', 'app.csv.2').slice(0, -2)
  writeFileSync(path, 'n\n')
  const run = startFollowing(t, path, format)
  await until(() => run.caughtUp.has(path))
  await sleep(25)
  appendFileSync(`${path}.2`, '0\n')
  appendFileSync(path, '1\n')
  copyFileSync(path, `${path}.1`)
  await run.recordsAtRest(1)
  appendFileSync(path, '2\n')
  t.deepEqual(await run.recordsAtRest(2), [{ n: 1 }, { n: 2 }])
})

test('goes on where it was when an editor saves the file with lines added', async (t) => {
  const path = fileWith(t, 'a\n')
  const run = startFollowing(t, path, lines())
  await run.recordsAtRest(1)
  writeFileSync(`${path}~`, 'a\nb\n')
  renameSync(`${path}~`, path)
  t.deepEqual(await run.recordsAtRest(2), ['a', 'b'])
})

test('a folder may appear later, and a deleted file does not hide a new one with its inode', async (t) => {
  const root = join(temporaryFolder(t), 'later')
  const first = startFollowing(t, root, lines())
  await warned('NO_SUCH_FILE', root)
  mkdirSync(root)
  writeFileSync(join(root, 'a'), 'a\n')
  t.deepEqual(await first.recordsAtRest(1), ['a'])
  const saved = await first.stop()
  rmSync(join(root, 'a'))
  writeFileSync(join(root, 'b'), 'b\n')
  t.deepEqual(await startFollowing(t, root, lines(), saved).recordsAtRest(1), ['b'])
})

test('a file that two paths find is read once', async (t) => {
  const path = join(temporaryFolder(t), 'app.log')
  const run = startFollowing(t, [path, dirname(path)], lines())
  await warned('NO_SUCH_FILE', path)
  writeFileSync(path, 'a\n')
  t.deepEqual(await run.recordsAtRest(1), ['a'])
})

test.serial('files that have given up their descriptors are found again after a rename', async (t) => {
  const root = temporaryFolder(t)
  const names = Array.from({ length: 200 }, (_, index) => `${index}.log`)
  for (const name of names) writeFileSync(join(root, name), `${name}\n`)
  const run = startFollowing(t, join(root, '*.log'), lines())
  await until(() => run.records.length === 200)
  for (const name of names) {
    appendFileSync(join(root, name), `${name} tail\n`)
    renameSync(join(root, name), join(root, `${name}.1`))
  }
  t.deepEqual((await run.recordsAtRest(400)).toSorted(), names.flatMap((name) => [name, `${name} tail`]).toSorted())
})
