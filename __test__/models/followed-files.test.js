// A followed log goes through seeded changes, with its job running or down. Each line must come once, and again only
// after an edit, which a warning must then name.
import fs from 'node:fs'
import { dirname, join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import test from 'ava'
import { Chance } from '../faults/fuzz/chance.js'
import { temporaryFolder } from '../support/folders.js'
import { FollowingJob } from '../support/following.js'
import { fuzzing } from '../support/fuzzing.js'
import { flushWarnings, warningsOf } from '../support/warnings.js'

const STEPS = 6
/** Longer than a tick of the clock that dates files. */
const TICK_MS = 25
const TARGETS = { 'a path': (log) => log, 'a folder': dirname, 'a glob': (log) => join(dirname(log), '*.log') }

/** These reach rare orders, such as a restore that finds two saved splits on one inode. */
const RARE_SEEDS = { 'a path': [], 'a folder': [104, 125, 151], 'a glob': [318, 361] }

/** The files on disk, and the lines that they should give. */
class Model {
  expected = []
  edits = 0
  rotations = 0
  /** The lines of the current file. */
  lines = []
  #count = 0

  constructor(root, chance) {
    Object.assign(this, { root, chance, folder: this.#newFolder(root) })
    fs.mkdirSync(this.folder)
  }

  get log() {
    return join(this.folder, 'app.log')
  }

  /** Long enough that the middle of a file is far from both its ends. */
  add() {
    const added = Array.from({ length: 1 + this.chance.below(5) }, () => `${this.#count++} `.padEnd(600, '.'))
    this.lines.push(...added)
    this.expected.push(...added)
    return textOf(added)
  }

  append() {
    fs.appendFileSync(this.log, this.add())
  }

  save() {
    const path = this.chance.oneIn(2) ? this.log : join(this.root, 'saving')
    fs.writeFileSync(path, textOf(this.lines))
    fs.renameSync(path, this.log)
  }

  edit() {
    this.lines[this.lines.length >> 1] = `${this.#count++} `.padEnd(600, '.')
    this.expected.push(...this.lines)
    this.edits++
    this.save()
  }

  async rotate(move) {
    this.append()
    await sleep(TICK_MS)
    for (let age = this.rotations++; age > 0; age--) fs.renameSync(`${this.log}.${age}`, `${this.log}.${age + 1}`)
    move(this.log, `${this.log}.1`)
    this.lines = []
    await sleep(TICK_MS)
  }

  /** Returns where the folder was. */
  relocate(move) {
    const old = this.folder
    move(old, (this.folder = this.#newFolder(this.root)))
    return old
  }

  #newFolder(root) {
    return join(root, `logs-${this.#count++}`)
  }
}

const textOf = (lines) => lines.map((line) => `${line}\n`).join('')
const copyFolder = (from, to) => fs.cpSync(from, to, { recursive: true, preserveTimestamps: true })

const ANY_TIME = {
  append: (model) => model.append(),
  'save with more lines'(model) {
    model.add()
    model.save()
  },
  edit: (model) => model.edit(),
  'rotate by renaming': (model) => model.rotate(fs.renameSync),
  'rotate by copying': (model) =>
    model.rotate((log, copy) => {
      fs.copyFileSync(log, copy)
      fs.truncateSync(log)
    }),
  delete(model) {
    fs.rmSync(model.log)
    model.lines = []
    model.deleted = true
  },
  async 'move away and back'(model, start) {
    fs.renameSync(model.folder, join(model.root, 'away'))
    await start()
    await sleep(model.chance.below(800))
    fs.renameSync(join(model.root, 'away'), model.folder)
  },
}
const WHILE_DOWN = {
  'move the folder': (model) => model.relocate(fs.renameSync),
  'copy the folder': (model) => model.relocate(copyFolder),
  'copy the folder onto a new disk'(model) {
    const old = model.relocate(copyFolder)
    fs.rmSync(old, { recursive: true })
    fs.renameSync(model.folder, (model.folder = old))
  },
}

const { seed: firstSeed, numRuns } = fuzzing(5)
for (const [index, [target, patternOf]] of Object.entries(TARGETS).entries()) {
  const seeds = Array.from({ length: numRuns }, (_, run) => firstSeed + run)
  for (const seed of new Set([...seeds, ...RARE_SEEDS[target]])) {
    test(`${target} gives each line once, with seed ${seed}`, async (t) => {
      const chance = new Chance(3 * seed + index)
      const [model, run] = [new Model(temporaryFolder(t), chance), new FollowingJob(t)]
      const start = () => run.job ?? run.start(patternOf(model.log))
      const story = []
      for (let step = 0; step <= STEPS; step++) {
        model.append()
        await start()
        await run.read(model.expected.length, `the lines after ${story.join(', ')}`)
        if (step === STEPS) break
        const isDown = chance.oneIn(2)
        if (isDown) await run.stop()
        const [name, change] = chance.pick(Object.entries({ ...ANY_TIME, ...(isDown && WHILE_DOWN) }))
        story.push(isDown ? `${name} while down` : name)
        await change(model, start)
      }
      // A restore lists the files at once, so a file that would be read again shows before a line that comes later.
      await run.stop()
      await start()
      model.append()
      await run.read(model.expected.length)
      await run.stop()

      const numbers = (lines) => lines.map((line) => parseInt(line))
      const inOrder = (lines) => (target === 'a path' ? numbers(lines) : numbers(lines).toSorted((a, b) => a - b))
      t.deepEqual(inOrder(run.records), inOrder(model.expected), story.join(', '))
      await flushWarnings()
      const warnings = ['FILE_REPLACED', 'FILE_COPIED', 'FILE_GONE'].flatMap((code) => warningsOf(code, model.root))
      if (model.edits === 0 && !model.deleted) t.deepEqual(warnings, [], story.join(', '))
      t.true(warningsOf('FILE_REPLACED', model.root).length >= model.edits, story.join(', '))
    })
  }
}
