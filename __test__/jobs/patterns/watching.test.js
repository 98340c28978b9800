// Patterns and partial matches on the dashboard and in `tailrace inspect`.
import { inspect } from 'node:util'
import test from 'ava'
import { ask, json, startWatchedPatterns } from '../../support/dashboard.js'
import { moduleAt } from '../../support/folders.js'
import { ID, STEP } from '../../support/modules/watched-patterns.js'
import { tailrace } from '../../support/processes.js'

const taken = (t, time) => `[ { key: 'y', t: '${t}', time: ${time} } ]`
const ENTRIES = [
  [8000, `{ at: 'again', taken: { '${STEP}': ${taken('a', 8000)} } }`],
  [10_000, `{ at: 'again', taken: { '${STEP}': ${taken('b', 10_000)} } }`],
  [9000, `{ held: true, taken: { '${STEP}': ${taken('b', 9000)}, again: ${taken('b', 10_000)} } }`],
].map(([time, value]) => ({ label: `${inspect(ID)} from ${time}`, value }))

test("the dashboard has each pattern's figures, and it and inspect show a key's partial matches", async (t) => {
  const { url, run, patterns, directory } = await startWatchedPatterns(t)
  t.like(patterns, [
    { id: ID, steps: `${STEP}, followedBy again; within 5,000 ms`, matches: 1, timeouts: 1, problems: 0 },
    { id: 'broken', steps: undefined, matches: 0, problems: 1 },
  ])
  t.regex(patterns[1].lastProblem.message, /steps\[0\]\.where\.gt/)
  t.regex((await ask(url, '/metrics')).body, /^tailrace_pattern_problems_total\{operator="rules",name="broken"\} 1$/m)

  const [{ states }] = await json(url, '/api/key?key=y')
  t.like(states, [
    { name: 'partial matches', count: 3, entries: ENTRIES },
    { name: 'waiting records', count: 1 },
    { name: 'timers' },
  ])
  t.deepEqual(await json(url, '/api/key?key=x'), [])

  run.child.kill('SIGTERM')
  await run.ended
  const { stdout } = await tailrace(t, ['inspect', directory, '--state', 'partial matches'])
  const lines = [
    "rules, key 'y'",
    '  partial matches (pattern runs)',
    ...ENTRIES.map(({ label, value }) => `    ${label}: ${value}`),
  ]
  t.true(stdout.startsWith(lines.join('\n')), stdout)

  const dryRun = await tailrace(t, ['run', moduleAt('watched-patterns'), '--checkpoint-dir', directory, '--dry-run'])
  t.is(dryRun.code, 0, dryRun.stderr)
  t.regex(dryRun.stdout, /keep +rules +state 'partial matches'\n/)
})
