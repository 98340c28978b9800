// Followed logs, more than MAX_DESCRIPTORS of them, grow and are rotated while `tailrace run` is killed, paused and
// rescaled. Exits with 1 unless each line comes out of each step of live-job.js as often as it should.
import { appendFileSync, existsSync, mkdirSync, renameSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { committed, namesIn } from '../../support/folders.js'
import { range } from '../../support/lists.js'
import { startTailrace } from '../../support/processes.js'
import { Chance } from './chance.js'
import { checkSeeds, differences, readOptions } from './command.js'

const USAGE = `usage: npm run build && node __test__/faults/fuzz/live.js [--seeds N] [--from SEED] [--seconds N]
  --seconds N   start no seed after that time`
const JOB = fileURLToPath(new URL('live-job.js', import.meta.url))
const LOGS = 150
const LIVES = 5
/** A line is in three sliding windows. */
const STEPS = ['raw', 'tumbling', 'sliding', 'sliding', 'sliding', 'session', 'timers']
const POLL_INTERVAL_MS = 500
const MAX_STILL_POLLS = 30

/** Writes the numbers from 0 up, each to some log, and now and then rotates one. */
function startWriting(t, chance, folder) {
  mkdirSync(folder)
  const someLog = () => join(folder, `app${chance.below(LOGS)}.log`)
  const writer = { written: 0, stop: () => clearInterval(timer) }
  const timer = setInterval(() => {
    for (let n = 0; n < 10; n++) appendFileSync(someLog(), `${writer.written++}\n`)
    const path = someLog()
    if (chance.oneIn(3) && existsSync(path)) renameSync(path, `${path}.${writer.written}`)
  }, 50)
  t.teardown(writer.stop)
  return writer
}

/** Resolves a random time after the job has begun to write, and may have paused it meanwhile. */
async function startLife(t, chance, folder) {
  const checkpointing = ['--checkpoint-dir', join(folder, 'state'), '--checkpoint-interval', '80ms']
  const parallelism = String(1 + chance.below(3))
  const life = startTailrace(t, ['run', JOB, '--parallelism', parallelism, ...checkpointing, '--', folder])
  const countFiles = () => namesIn(join(folder, 'out')).length
  const before = countFiles()
  await life.until(() => countFiles() >= before + 3)
  await sleep(chance.below(600))
  if (chance.oneIn(3)) await pause(life, chance)
  return life
}

async function pause({ child }, chance) {
  child.kill('SIGSTOP')
  await sleep(400)
  child.kill('SIGCONT')
  await sleep(chance.below(200))
}

/** Waits for that many lines, or until no more come, and then a while for any that should not come. */
async function drain(output, count) {
  for (let before = -1, stillPolls = 0; before < count && stillPolls < MAX_STILL_POLLS;) {
    const { length } = committed(output)
    stillPolls = length === before ? stillPolls + 1 : 0
    before = length
    await sleep(POLL_INTERVAL_MS)
  }
  await sleep(1000)
}

async function end(life, signal) {
  life.child.kill(signal)
  const { stderr } = await life.ended
  return { signal, warnings: stderr.match(/\[TAILRACE_(?!NO_SUCH).*/g) ?? [] }
}

async function check(t, seed, folder) {
  // The writer and the lives draw from it in turns that timing decides, so a seed repeats only roughly.
  const chance = new Chance(seed)
  const output = join(folder, 'out')
  const writer = startWriting(t, chance, join(folder, 'in'))
  const endings = []
  while (endings.length < LIVES - 1) {
    const life = await startLife(t, chance, folder)
    endings.push(await end(life, chance.oneIn(4) ? 'SIGTERM' : 'SIGKILL'))
  }
  const last = await startLife(t, chance, folder)
  writer.stop()
  const expected = STEPS.flatMap((step) => range(writer.written).map((n) => `${step} ${n}`))
  await drain(output, expected.length)
  endings.push(await end(last, 'SIGTERM'))
  return { summary: summaryOf(writer, endings), problems: differences(expected, committed(output)) }
}

function summaryOf({ written }, endings) {
  const signals = endings.map(({ signal }) => signal)
  const warnings = endings.flatMap((ending) => ending.warnings)
  return [`${written} lines of input`, signals.join(' '), `${warnings.length} warnings`, ...warnings.slice(0, 1)].join(
    '; ',
  )
}

await checkSeeds(readOptions(USAGE), check)
