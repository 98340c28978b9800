import { cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import test from 'ava'
import { committed, linesOf, root, temporaryFolder } from '../../support/folders.js'
import { startTailrace, tailrace } from '../../support/processes.js'

const JOB = 'examples/flights/job.ts'
const dataFile = (name) => readFileSync(join(root, 'examples/flights/data', name), 'utf8')
const alerts = dataFile('expected-alerts.jsonl')

test('flights prints exactly the 132 alerts', async (t) => {
  t.is(linesOf(alerts).length, 132)
  t.like(await tailrace(t, ['run', JOB]), { code: 0, stdout: alerts, stderr: '' })
})

test('flights refuses a rule that lacks a number, by its line', async (t) => {
  const cwd = temporaryFolder(t)
  cpSync(join(root, 'examples/flights'), cwd, { recursive: true })
  mkdirSync(join(cwd, 'node_modules'))
  symlinkSync(root, join(cwd, 'node_modules/tailrace'))
  writeFileSync(join(cwd, 'data/rules.jsonl'), `${dataFile('rules.jsonl')}{"name":"any","minDelay":null,"streak":3}\n`)
  const { code, stdout, stderr } = await tailrace(t, ['run', 'job.ts'], { cwd })
  t.deepEqual({ code, stdout }, { code: 1, stdout: '' })
  t.regex(stderr, /rules\.jsonl:3.*the numbers minDelay and streak/)
})

test('killed three times in mid-run, flights commits each alert once', async (t) => {
  const folder = temporaryFolder(t)
  const output = join(folder, 'alerts')
  const args = [
    'run',
    JOB,
    '--checkpoint-dir',
    join(folder, 'state'),
    '--checkpoint-interval',
    '50ms',
    '--',
    '--output',
    output,
  ]

  for (let kills = 0; kills < 3; kills++) {
    const before = committed(output).length
    const run = startTailrace(t, [...args, '--rate', '1000'])
    await run.until(() => committed(output).length >= before + 5)
    run.child.kill('SIGKILL')
    t.is((await run.ended).signal, 'SIGKILL')
    t.true(committed(output).length < 132)
  }

  // The second run finds the job finished, and must add nothing.
  for (let runs = 0; runs < 2; runs++) {
    const { code, stdout, stderr } = await tailrace(t, args)
    t.deepEqual({ code, stdout }, { code: 0, stdout: '' }, stderr)
    t.deepEqual(committed(output).toSorted(), linesOf(alerts).toSorted())
    t.deepEqual(
      readdirSync(output).filter((name) => !name.startsWith('part-')),
      [],
    )
  }
})

function rows(name) {
  const [header, ...rest] = linesOf(dataFile(name)).map((line) => line.split(','))
  return rest.map((cells) => Object.fromEntries(header.map((column, index) => [column, cells[index]])))
}

test('flights-weather agrees with a plain loop over the two files', async (t) => {
  const weatherByHour = new Map(
    rows('weather.csv').map(({ origin, time, visib, precip }) => [
      `${origin} ${time.slice(0, 13)}`,
      visib < 1 ? 'poor visibility' : precip > 0 ? 'rain or snow' : 'dry',
    ]),
  )
  const groups = new Map()
  for (const { origin, scheduled, dep_delay: delay } of rows('flights.csv')) {
    const weather = weatherByHour.get(`${origin} ${scheduled.slice(0, 13)}`) ?? 'unknown'
    // In February, New York is five hours behind UTC.
    const day = new Date(Date.parse(scheduled) - 5 * 3_600_000).toISOString().slice(0, 10)
    const id = [day, origin, weather].join()
    if (!groups.has(id)) groups.set(id, { day, origin, weather, flights: 0, cancelled: 0, delayMinutes: 0 })
    const group = groups.get(id)
    group.flights++
    group.cancelled += delay === '' ? 1 : 0
    group.delayMinutes += delay > 0 ? Number(delay) : 0
  }

  const { code, stdout, stderr } = await tailrace(t, ['run', 'examples/flights-weather/job.ts'])
  t.deepEqual({ code, stderr }, { code: 0, stderr: '' })
  t.deepEqual(linesOf(stdout).toSorted(), [...groups.values()].map((group) => JSON.stringify(group)).toSorted())
})
